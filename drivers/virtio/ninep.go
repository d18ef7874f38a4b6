package virtio

import "errors"

// The 9P device has a number in the specification but no section. Its
// configuration is a 16-bit length and a tag, and it has one queue.
const (
	ninePMountTag        = 1 << 0 // feature
	ninePConfigTagLength = 0
	ninePConfigTag       = 2
	ninePMaxTag          = 255

	ninePBufferSize = 8 << 10
	ninePQueueSize  = 128
	ninePQueueLeast = 4 * Max9PMessage / ninePBufferSize
	ninePReserved   = Max9PMessage/ninePBufferSize + 2 // for Poll: its data and two headers
)

// Max9PMessage is the longest request or reply: the msize to ask for.
const Max9PMessage = 128 << 10

// NineP carries 9P messages to a file server on the host. It is safe for
// concurrent use, and the server may answer in any order.
type NineP struct {
	// Tag is the name that the host gave to the directory.
	Tag string

	device   device
	requests *requests
}

// Open9P starts a 9P device.
func Open9P(t Transport) (*NineP, error) {
	p := new(NineP)
	if err := p.device.open(t, Kind9P, only(ninePMountTag), p.setup); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *NineP) setup() error {
	d := &p.device
	if !d.has(ninePMountTag) {
		return errors.New("the device has no mount tag")
	}
	length := d.transport.config(ninePConfigTagLength, 2)
	if length > ninePMaxTag {
		return errors.New("the device's mount tag is too long")
	}
	tag := make([]byte, length)
	if err := d.readConfig(ninePConfigTag, tag); err != nil {
		return err
	}
	p.Tag = string(tag)
	q, err := d.addQueue(0, ninePQueueLeast, ninePQueueSize, ninePBufferSize)
	if err == nil {
		p.requests = newRequests(q, ninePReserved)
	}
	return err
}

// RoundTrip sends one whole request, waits for its reply and returns the
// reply's length. reply must hold the longest answer that the request can get;
// a shorter one leaves room for more requests in flight. The two may overlap.
func (p *NineP) RoundTrip(request, reply []byte) (int, error) {
	if min(len(request), len(reply)) == 0 || max(len(request), len(reply)) > Max9PMessage {
		return 0, p.device.blame(errors.New("a message is empty or too long"))
	}
	return p.requests.roundTrip(parts{request}, parts{reply})
}

// Poll is RoundTrip for interrupt context. Each message is a header and its data,
// and only one of the two has data. A request with data is carried out after all
// that are in flight. Poll reports false if the device has failed.
func (p *NineP) Poll(request, reply [2][]byte) (int, bool) {
	return p.requests.poll(request, reply, len(request[1]) > 0)
}
