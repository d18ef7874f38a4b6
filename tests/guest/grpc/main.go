// Grpc is a streaming gRPC server, or with an address its client. It is a module
// of its own, to keep gRPC out of Yolk's dependencies.
package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	pb "google.golang.org/grpc/interop/grpc_testing"
)

func main() {
	if len(os.Args) > 1 {
		call(os.Args[1])
		return
	}
	l, err := net.Listen("tcp", ":50051")
	check(err)
	s := grpc.NewServer()
	pb.RegisterTestServiceServer(s, server{})
	fmt.Println("ready")
	check(s.Serve(l))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func body(index int, size int32) []byte { return bytes.Repeat([]byte{byte(index)}, int(size)) }

type server struct {
	pb.UnimplementedTestServiceServer
}

func (server) StreamingOutputCall(r *pb.StreamingOutputCallRequest, stream pb.TestService_StreamingOutputCallServer) error {
	for i, p := range r.ResponseParameters {
		if err := stream.Send(&pb.StreamingOutputCallResponse{Payload: &pb.Payload{Body: body(i, p.Size)}}); err != nil {
			return err
		}
	}
	return nil
}

func call(addr string) {
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	check(err)
	var request pb.StreamingOutputCallRequest
	for i := range int32(200) {
		request.ResponseParameters = append(request.ResponseParameters, &pb.ResponseParameters{Size: i * i})
	}
	stream, err := pb.NewTestServiceClient(conn).StreamingOutputCall(context.Background(), &request)
	check(err)
	for i := 0; ; i++ {
		response, err := stream.Recv()
		if err == io.EOF {
			fmt.Println(i, "messages")
			return
		}
		if check(err); !bytes.Equal(response.Payload.Body, body(i, request.ResponseParameters[i].Size)) {
			log.Fatalf("message %d is wrong", i)
		}
	}
}
