//go:build linux

package fs

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// kernel/syscalls compares single calls with Linux's. Here is what that cannot
// show: space, concurrency and waiting.

func create(t testing.TB, tree *Tree, name string) *file.Handle {
	h, err := tree.Open(Path{Name: name}, unix.O_CREAT|unix.O_RDWR, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func used(tree *Tree) int64 { return tree.root.(*memDir).store.Used.Load() }

func TestFullThenEmpty(t *testing.T) {
	const capacity = 1 << 20
	tree := New(capacity)
	empty := used(tree)
	h := create(t, tree, "big")
	if n, err := h.Write(make([]byte, 2*capacity)); n < capacity-maxSmall || n > capacity || err != nil {
		t.Errorf("the write that fills the store gave %d, %v", n, err)
	}
	if _, err := h.Write([]byte("x")); err != unix.ENOSPC {
		t.Errorf("the next write gave %v", err)
	}
	names := 0
	for tree.Make(Path{Name: fmt.Sprint(names)}, Spec{Mode: unix.S_IFDIR}) != unix.ENOSPC {
		if names++; names > capacity/nodeCost {
			t.Fatal("directories take no space")
		}
	}
	for i := range names {
		tree.RemoveDir(Path{Name: fmt.Sprint(i)})
	}
	if tree.Unlink(Path{Name: "big"}); used(tree) < capacity-maxSmall {
		t.Error("an open file lost its space with its name")
	}
	if h.Release(); used(tree) != empty {
		t.Errorf("%d bytes are in use, want %d", used(tree), empty)
	}
}

func TestConcurrentChangesLeakNothing(t *testing.T) {
	tree := New(1 << 20)
	empty := used(tree)
	var group sync.WaitGroup
	for seed := range uint64(4) {
		group.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			path := func() Path { return Path{Name: []string{"a", "bb", "a/a", "a/bb", "bb/a"}[random.IntN(5)]} }
			for range 20000 {
				switch random.IntN(6) {
				case 0:
					tree.Make(path(), Spec{Mode: unix.S_IFDIR})
				case 1:
					tree.Rename(path(), path(), random.IntN(3))
				case 2:
					tree.Unlink(path())
				case 3:
					tree.RemoveDir(path())
				case 4:
					if node, err := tree.Find(path(), false); err == nil {
						tree.Link(node, path())
					}
				case 5:
					if h, err := tree.Open(path(), unix.O_CREAT|unix.O_WRONLY|unix.O_APPEND, 0); err == nil {
						h.Write(make([]byte, random.IntN(9000)))
						h.Release()
					}
				}
			}
		})
	}
	group.Wait()
	removeAll(t, tree.root.(*memDir))
	if st, _ := tree.root.Stat(); used(tree) != empty || st.Nlink != 2 {
		t.Errorf("%d bytes are in use, want %d; the root has %d links", used(tree), empty, st.Nlink)
	}
}

func removeAll(t *testing.T, dir *memDir) {
	for name, e := range dir.byName {
		sub, isDir := e.node.(*memDir)
		if isDir {
			removeAll(t, sub)
		}
		if err := dir.Remove(name, isDir); err != nil {
			t.Fatal(err)
		}
	}
}

func TestListingSurvivesRemovals(t *testing.T) {
	tree := New(1 << 20)
	const files = 500
	for i := range files {
		create(t, tree, fmt.Sprint(i)).Release()
	}
	position := int64(firstPosition)
	for i := range files {
		var next Entry
		tree.root.(*memDir).List(position, func(e Entry) bool { next = e; return false })
		if position = next.Next; next.Name != fmt.Sprint(i) {
			t.Fatalf("entry %d is %q", i, next.Name)
		}
		if i%5 != 0 {
			tree.Unlink(Path{Name: next.Name})
		}
	}
}

func TestLockExcludes(t *testing.T) {
	tree := New(1 << 20)
	var group sync.WaitGroup
	holders, most := 0, 0
	for range 8 {
		group.Go(func() {
			for range 200 {
				h := create(t, tree, "lock")
				if err := SetLock(h.File, Lock{Style: Flock, Type: unix.F_WRLCK, End: Forever}, true); err != nil {
					t.Error(err)
				}
				holders++
				h.Write([]byte("x"))
				most = max(most, holders)
				holders--
				h.Release()
			}
		})
	}
	if group.Wait(); most != 1 {
		t.Errorf("%d held the lock at once", most)
	}
}

func TestProvidedFileIsFreshUntilWritten(t *testing.T) {
	tree, opens := New(1<<20), 0
	tree.provide("/etc/count", func() []byte { opens++; return fmt.Append(nil, opens) })
	for _, step := range []struct {
		flags int
		want  string
	}{{unix.O_RDONLY, "1"}, {unix.O_RDONLY, "2"}, {unix.O_RDWR, "3"}, {unix.O_RDONLY, "3"}} {
		h, err := tree.Open(Path{Name: "/etc/count"}, step.flags, 0)
		if err != nil {
			t.Fatal(err)
		}
		text := make([]byte, 8)
		if n, _ := h.Read(text); string(text[:n]) != step.want {
			t.Errorf("read %q, want %q", text[:n], step.want)
		}
	}
}
