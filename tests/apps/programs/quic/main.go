// Quic is an echo server on port 4433, or with an address a client of one.
package main

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync"

	"apps/must"

	"github.com/quic-go/quic-go"
)

func main() {
	if len(os.Args) > 1 {
		client(context.Background(), os.Args[1])
		return
	}
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	cert := must.Get(x509.CreateCertificate(rand.NewChaCha8([32]byte{}), &x509.Certificate{}, &x509.Certificate{}, key.Public(), key))
	config := &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{cert}, PrivateKey: key}}, NextProtos: []string{"echo"}}
	listener := must.Get(quic.ListenAddr(":4433", config, nil))
	go echo(context.Background(), listener)
	client(context.Background(), "127.0.0.1:4433")
	select {}
}

func echo(ctx context.Context, listener *quic.Listener) {
	for {
		conn := must.Get(listener.Accept(ctx))
		go func() {
			for stream, err := conn.AcceptStream(ctx); err == nil; stream, err = conn.AcceptStream(ctx) {
				go func() {
					io.Copy(stream, stream)
					stream.Close()
				}()
			}
		}()
	}
}

func client(ctx context.Context, addr string) {
	conn := must.Get(quic.DialAddr(ctx, addr, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"echo"}}, nil))
	var sums [4][sha256.Size]byte
	var streams sync.WaitGroup
	for i := range sums {
		stream := must.Get(conn.OpenStreamSync(ctx))
		go func() {
			must.Get(io.CopyN(stream, rand.NewChaCha8([32]byte{byte(i)}), 1<<20))
			stream.Close()
		}()
		streams.Go(func() { sums[i] = sha256.Sum256(must.Get(io.ReadAll(stream))) })
	}
	streams.Wait()
	fmt.Printf("%.8x segmentation=%v\n", sums, conn.ConnectionState().GSO)
	must.Do(conn.CloseWithError(0, ""))
}
