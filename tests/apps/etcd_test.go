//go:build apps && linux

package apps

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const etcdPort, etcdKeys, etcdValueSize = 2379, 80_000, 4000

// etcdSeed is where the host's run leaves the large database that each run starts
// from. An emulated guest would be slow to fill it.
var etcdSeed = filepath.Join(outputDir("etcd"), "seed")

type object = map[string]any

func etcdKey(i int) []byte { return fmt.Appendf(nil, "key%06d", i) }

func etcd(r *run) {
	if r.memory == 0 {
		fillEtcd(r)
	} else {
		output(r, exec.Command("cp", "-R", etcdSeed, r.dir+"/etcd"))
	}
	if db, err := os.Stat(r.dir + "/etcd/member/snap/db"); err != nil || db.Size() <= defaultMemory<<20 {
		r.Fatal("the database is not larger than RAM:", err)
	}
	serveEtcd(r)
	for i := range 100 {
		putEtcd(r, 800*i, 5, 1)
	}
	r.note(r.parallel(8, func(client int) (all string) {
		for i := client * 100; i < etcdKeys; i += 1600 {
			var reply struct{ Kvs []object }
			callEtcd(r, "kv/range", object{"key": etcdKey(i), "range_end": etcdKey(i + 10)}, &reply)
			r.expect(fmt.Sprint(len(reply.Kvs)), "10")
			all = digest(all, fmt.Sprint(reply))
		}
		return all
	}))
	stopEtcd(r)

	serveEtcd(r)
	var all struct {
		Hash  uint32
		Count string
	}
	callEtcd(r, "maintenance/hashkv", object{}, &all)
	callEtcd(r, "kv/range", object{"key": []byte{0}, "range_end": []byte{0}, "count_only": true}, &all)
	r.expect(all.Count, fmt.Sprint(etcdKeys))
	r.note(all)
	stopEtcd(r)
}

// fillEtcd makes the seed. Its frequent snapshots leave a short log to replay.
func fillEtcd(r *run) {
	serveEtcd(r, "--snapshot-count", "10")
	for i := 0; i < etcdKeys; i += 100 {
		putEtcd(r, i, 100, 0)
	}
	stopEtcd(r)
	r.check(os.RemoveAll(etcdSeed))
	r.check(os.MkdirAll(filepath.Dir(etcdSeed), 0o777))
	r.T.Cleanup(func() { os.RemoveAll(etcdSeed) })
	output(r, exec.Command("cp", "-R", r.dir+"/etcd", etcdSeed))
}

func etcdArgs(data string) []string {
	url := fmt.Sprint("http://0.0.0.0:", etcdPort)
	return []string{"--data-dir", data + "/etcd", "--listen-client-urls", url, "--advertise-client-urls", url}
}

func serveEtcd(r *run, args ...string) {
	r.serve(etcdPort, append(args, etcdArgs(r.data)...)...)
	awaitEtcd(r)
}

// stopEtcd allows for one difference. After its shutdown etcd dies of the signal,
// unless it is process 1, as in a container or a guest: then it exits with 0.
func stopEtcd(r *run) {
	want := "exit status 0"
	if r.memory == 0 {
		want = "signal: terminated"
	}
	r.expect(r.terminate().String(), want)
}

func awaitEtcd(r *run) {
	r.await(func() bool {
		_, err := r.fetch(r.client, "GET", "http://"+r.addr(etcdPort)+"/health", "")
		return err == nil
	})
}

// putEtcd sets n keys in one transaction.
func putEtcd(r *run, first, n, version int) {
	var puts []object
	for i := first; i < first+n; i++ {
		puts = append(puts, object{"request_put": object{"key": etcdKey(i), "value": []byte(noise(i+version, etcdValueSize))}})
	}
	callEtcd(r, "kv/txn", object{"success": puts}, new(object))
}

func callEtcd(r *run, method string, request object, reply any) {
	body, err := json.Marshal(request)
	r.check(err)
	r.check(json.Unmarshal([]byte(r.http("POST", etcdPort, "/v3/"+method, string(body))), reply))
}
