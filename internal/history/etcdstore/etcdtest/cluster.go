// Package etcdtest runs real etcd members on the loopback interface, for tests.
package etcdtest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const timeout = time.Minute

// Options describe a cluster.
type Options struct {
	// Members is 1 if it is 0.
	Members int
	// DefaultTiming keeps etcd's own heartbeat and election timeout, which tests halve.
	DefaultTiming bool
	// Flags are further flags of etcd.
	Flags []string
	// TLS, if set, makes clients connect with it and show a certificate.
	TLS *Certificates
}

// Cluster ends with its test.
type Cluster struct {
	Members []*Member
	// Client is for looking behind the store's back.
	Client *clientv3.Client

	tb testing.TB
}

// Member is one etcd process.
type Member struct {
	// Endpoint is its host and port for clients.
	Endpoint string

	tb        testing.TB
	args      []string
	data, log string
	process   *exec.Cmd
	ended     chan struct{}
}

// Start returns a cluster that has a leader.
func Start(tb testing.TB, opts Options) *Cluster {
	tb.Helper()
	if _, err := exec.LookPath("etcd"); err != nil && os.Getenv("CI") == "true" {
		tb.Fatal("etcd is not installed")
	} else if err != nil {
		tb.Skip("etcd is not installed")
	}
	c := &Cluster{tb: tb}
	var peers []string
	for i := range max(opts.Members, 1) {
		name, peer := fmt.Sprint("member", i), "http://"+freeAddress(tb)
		c.Members, peers = append(c.Members, newMember(tb, name, peer, opts)), append(peers, name+"="+peer)
	}
	for _, m := range c.Members {
		m.args = append(m.args, "--initial-cluster="+strings.Join(peers, ","))
		m.Start()
	}
	var config *tls.Config
	if opts.TLS != nil {
		config = opts.TLS.client
	}
	var err error
	c.Client, err = clientv3.New(clientv3.Config{Endpoints: c.Endpoints(), TLS: config, Logger: zap.NewNop()})
	must(tb, err)
	tb.Cleanup(func() { _ = c.Client.Close() })
	c.Leader()
	return c
}

func newMember(tb testing.TB, name, peer string, opts Options) *Member {
	dir := tb.TempDir()
	m := &Member{Endpoint: freeAddress(tb), tb: tb, data: filepath.Join(dir, "data"), log: filepath.Join(dir, "log")}
	url := "http://" + m.Endpoint
	if t := opts.TLS; t != nil {
		url = "https://" + m.Endpoint
		m.args = []string{"--client-cert-auth", "--trusted-ca-file=" + t.CA, "--cert-file=" + t.Cert, "--key-file=" + t.Key}
	}
	m.args = append(m.args, "--name="+name, "--data-dir="+m.data,
		"--listen-client-urls="+url, "--advertise-client-urls="+url,
		"--listen-peer-urls="+peer, "--initial-advertise-peer-urls="+peer)
	if !opts.DefaultTiming {
		m.args = append(m.args, "--heartbeat-interval=50", "--election-timeout=500")
	}
	m.args = append(m.args, opts.Flags...)
	tb.Cleanup(m.Kill)
	return m
}

// freeAddress returns an address that nothing listens on. Its port is below those that outgoing connections get, so
// that none of them takes it while a member is down.
func freeAddress(tb testing.TB) string {
	for range 100 {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 10000+rand.IntN(20000))); err == nil {
			must(tb, listener.Close())
			return listener.Addr().String()
		}
	}
	tb.Fatal("no free port")
	return ""
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Endpoints lists the members' addresses for clients.
func (c *Cluster) Endpoints() (endpoints []string) {
	for _, m := range c.Members {
		endpoints = append(endpoints, m.Endpoint)
	}
	return endpoints
}

// URL names a history in the cluster.
func (c *Cluster) URL(name string) string {
	return "etcd://" + strings.Join(c.Endpoints(), ",") + "/" + name
}

// Leader waits until a running member leads, and returns it.
func (c *Cluster) Leader() *Member {
	c.tb.Helper()
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		for _, m := range c.Members {
			if m.process != nil && c.leads(m) {
				return m
			}
		}
	}
	log, _ := os.ReadFile(c.Members[0].log)
	c.tb.Fatalf("etcd has no leader:\n%s", log)
	return nil
}

// Proposals counts the writes that the cluster has ordered, among them the transactions whose comparison failed.
func (c *Cluster) Proposals() uint64 {
	c.tb.Helper()
	status, err := c.Client.Status(c.tb.Context(), c.Leader().Endpoint)
	must(c.tb, err)
	return status.RaftIndex
}

func (c *Cluster) leads(m *Member) bool {
	conn, err := net.Dial("tcp", m.Endpoint)
	if err != nil {
		return false
	}
	_ = conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	status, err := c.Client.Status(ctx, m.Endpoint)
	return err == nil && status.Leader == status.Header.MemberId
}

// Start runs a member that is not running, with the data that it had.
func (m *Member) Start() {
	m.tb.Helper()
	log, err := os.OpenFile(m.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(m.tb, err)
	defer func() { _ = log.Close() }()
	m.process = exec.Command("etcd", m.args...)
	m.process.Env = []string{"ETCD_UNSUPPORTED_ARCH=" + runtime.GOARCH} // and none of the machine's settings for etcd
	m.process.Stdout, m.process.Stderr = log, log
	m.process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	m.ended = make(chan struct{})
	go func(process *exec.Cmd, ended chan<- struct{}) {
		// The signal comes when the thread that started the process ends, so that thread is kept until then.
		runtime.LockOSThread()
		defer close(ended)
		started <- process.Start()
		_ = process.Wait()
	}(m.process, m.ended)
	must(m.tb, <-started)
}

// Kill ends the member with SIGKILL, if it is running.
func (m *Member) Kill() {
	if m.process != nil && m.process.Process != nil {
		_ = m.process.Process.Kill()
		<-m.ended
	}
	m.process = nil
}

// Backup copies the data of a cluster's only member, and returns the function that takes the cluster back to it. Both
// restart the member.
func (c *Cluster) Backup() (restore func()) {
	m, backup := c.Members[0], filepath.Join(c.tb.TempDir(), "backup")
	stopped := func(work func() error) {
		m.Kill()
		must(c.tb, work())
		m.Start()
		c.Leader()
	}
	stopped(func() error { return exec.Command("cp", "-a", m.data, backup).Run() })
	return func() {
		stopped(func() error { return errors.Join(os.RemoveAll(m.data), os.Rename(backup, m.data)) })
	}
}
