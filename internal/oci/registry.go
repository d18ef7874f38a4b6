package oci

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/remote/transport"
)

// A Target is a tag in a registry.
type Target struct{ tag name.Tag }

// ParseTarget reads REGISTRY/NAME[:TAG]. The registry must be named, so that a slip
// does not publish a program on a public one.
func ParseTarget(reference string) (Target, error) {
	tag, err := name.NewTag(reference, name.WithDefaultRegistry(""))
	if err != nil || tag.RegistryStr() == "" || strings.HasPrefix(reference, ".") || strings.Contains(reference, "://") {
		return Target{}, fmt.Errorf("%q is not REGISTRY/NAME[:TAG] with a name in lower case, such as registry.example.com/team/app:v1", reference)
	}
	return Target{tag}, nil
}

// CheckReference returns an error unless the text names a container, by tag or digest.
func CheckReference(reference string) error {
	parsed, err := name.ParseReference(reference, name.WithDefaultRegistry(""))
	if err != nil || parsed.Context().RegistryStr() == "" || strings.HasPrefix(reference, ".") {
		return fmt.Errorf("%q is not REGISTRY/NAME[:TAG] or REGISTRY/NAME@DIGEST, as yolk publish prints", reference)
	}
	return nil
}

func (t Target) String() string { return t.tag.Name() }

// Check asks the registry whether it would take a push, so that a refusal need not wait for a build.
func (t Target) Check(ctx context.Context) error {
	done := make(chan error, 1)
	go func() { done <- remote.CheckPushPermission(t.tag, authn.DefaultKeychain, newTransport()) }()
	select {
	case err := <-done:
		return t.explain(err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Push sends an index with the user's credentials, and returns its reference by digest.
func (t Target) Push(ctx context.Context, index v1.ImageIndex, progress func(sent, total int64)) (string, error) {
	digest, err := index.Digest()
	if err != nil {
		return "", err
	}
	updates, done := make(chan v1.Update, 64), make(chan error, 1)
	go func() {
		done <- remote.WriteIndex(t.tag, index, remote.WithContext(ctx), remote.WithProgress(updates),
			remote.WithAuthFromKeychain(authn.DefaultKeychain), remote.WithTransport(newTransport()))
	}()
	for {
		select {
		case update, open := <-updates:
			if !open {
				updates = nil
			} else if update.Error == nil {
				progress(update.Complete, update.Total)
			}
		case err := <-done:
			return t.tag.Context().Digest(digest.String()).Name(), t.explain(err)
		}
	}
}

// silence is how long a connection may make no progress. The library would wait for ever.
const silence = time.Minute

func newTransport() http.RoundTripper {
	t := remote.DefaultTransport.(*http.Transport).Clone()
	dial := t.DialContext
	t.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return watchedConn{conn}, conn.SetDeadline(time.Now().Add(silence))
	}
	return t
}

// A watchedConn puts its deadline off at each use.
type watchedConn struct{ net.Conn }

func (c watchedConn) Read(b []byte) (int, error) {
	c.SetDeadline(time.Now().Add(silence))
	return c.Conn.Read(b)
}

func (c watchedConn) Write(b []byte) (int, error) {
	c.SetDeadline(time.Now().Add(silence))
	return c.Conn.Write(b)
}

func (t Target) explain(err error) error {
	registry := t.tag.RegistryStr()
	refusal, refused := errors.AsType[*transport.Error](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, broken := errors.AsType[net.Error](err)
	switch {
	case err == nil:
		return nil
	case refused && (refusal.StatusCode == http.StatusUnauthorized || refusal.StatusCode == http.StatusForbidden):
		return fmt.Errorf("%s does not let you push to %s (%s): log in with docker login, podman login or skopeo login, as a user who may",
			registry, t.tag.RepositoryStr(), reason(refusal))
	case refused:
		return fmt.Errorf("%s refused the push: %s", registry, reason(refusal))
	case untrusted:
		return fmt.Errorf("the certificate of %s is not trusted; name its authority in $SSL_CERT_FILE: %w", registry, err)
	case broken:
		return fmt.Errorf("the connection to %s failed, and publishing again sends only what is missing: %w", registry, err)
	}
	return fmt.Errorf("cannot push to %s: %w", registry, err)
}

// reason returns the registry's own words, or else its status.
func reason(refusal *transport.Error) string {
	words := []string{fmt.Sprint(refusal.StatusCode, " ", http.StatusText(refusal.StatusCode))}
	for _, diagnostic := range refusal.Errors {
		words = append(words, diagnostic.Message)
	}
	return strings.Join(words, ": ")
}
