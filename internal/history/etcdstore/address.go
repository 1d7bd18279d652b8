package etcdstore

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	defaultPort = "2379"
	passwordEnv = "LASCOFS_ETCD_PASSWORD"
	urlForm     = "write etcd://HOST:PORT[,HOST:PORT...]/NAME, or etcds:// for TLS"
)

// optionNames are the options of a URL. Each can also be given as LASCOFS_ETCD_ and its name in capitals.
var optionNames = []string{"cacert", "cert", "key", "user", "password-file"}

// address is a parsed URL.
type address struct {
	secure    bool
	endpoints []string
	name      string
	options   map[string]string
}

// parseAddress never quotes the URL in an error, since a mistaken one may hold a password.
func parseAddress(location string) (*address, error) {
	scheme, rest, _ := strings.Cut(location, "://")
	if scheme != "etcd" && scheme != "etcds" {
		return nil, hint.With(errors.New("the history's URL is not one of etcd"), urlForm)
	}
	rest, query, _ := strings.Cut(rest, "?")
	if strings.Contains(rest, "@") || strings.Contains(query, "password=") {
		return nil, hint.With(errors.New("the history's URL must not hold a user's password, which every user could read there"),
			"end it with ?user=NAME&password-file=FILE, or set LASCOFS_ETCD_USER and "+passwordEnv)
	}
	hosts, name, _ := strings.Cut(rest, "/")
	a := &address{secure: scheme == "etcds", name: strings.TrimSuffix(name, "/")}
	if err := a.parseOptions(query); err != nil {
		return nil, err
	}
	for host := range strings.SplitSeq(hosts, ",") {
		endpoint, ok := parseEndpoint(host)
		if !ok {
			return nil, hint.With(errors.New("the history's URL has a missing or bad host or port"), urlForm)
		}
		a.endpoints = append(a.endpoints, endpoint)
	}
	if a.name == "" {
		return nil, hint.With(errors.New("the history's URL has no name after its hosts"), urlForm)
	}
	return a, nil
}

func parseEndpoint(text string) (endpoint string, ok bool) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port, err = net.SplitHostPort(text + ":" + defaultPort)
	}
	number, badPort := strconv.ParseUint(port, 10, 16)
	return net.JoinHostPort(host, port), err == nil && badPort == nil && number > 0 && host != ""
}

func (a *address) parseOptions(query string) error {
	given, err := url.ParseQuery(query)
	for name := range given {
		if !slices.Contains(optionNames, name) {
			err = errors.ErrUnsupported
		}
	}
	if err != nil {
		return hint.With(errors.New("the history's URL has an unknown or malformed option"),
			"its options are "+strings.Join(optionNames, ", "))
	}
	a.options = make(map[string]string)
	for _, name := range optionNames {
		variable := "LASCOFS_ETCD_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		a.options[name] = cmp.Or(given.Get(name), os.Getenv(variable))
	}
	a.secure = a.secure || a.options["cacert"]+a.options["cert"]+a.options["key"] != ""
	return nil
}

// Name returns a URL as Store.Location does.
func Name(location string) string {
	a, err := parseAddress(location)
	if err != nil {
		return "etcd" // it may hold a password
	}
	return a.String()
}

// String leaves out the options.
func (a *address) String() string {
	scheme := "etcd://"
	if a.secure {
		scheme = "etcds://"
	}
	return scheme + strings.Join(a.endpoints, ",") + "/" + a.name
}

// tlsConfig returns nil for a plain connection.
func (a *address) tlsConfig() (config *tls.Config, err error) {
	if !a.secure {
		return config, nil
	}
	config = &tls.Config{MinVersion: tls.VersionTLS12}
	if file := a.options["cacert"]; file != "" {
		pem, err := readSmallFile(file)
		if config.RootCAs = x509.NewCertPool(); err == nil && !config.RootCAs.AppendCertsFromPEM(pem) {
			err = fmt.Errorf("%s has no certificate", file)
		}
		if err != nil {
			return nil, hint.With(fmt.Errorf("cacert: %w", err), "name the PEM file of the authority that signed etcd's certificates")
		}
	}
	if a.options["cert"]+a.options["key"] != "" {
		pair, err := loadKeyPair(a.options["cert"], a.options["key"])
		if err != nil {
			return nil, hint.With(fmt.Errorf("cert and key: %w", err), "name both PEM files: this client's certificate, and its key")
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func loadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, certErr := readSmallFile(certFile)
	key, keyErr := readSmallFile(keyFile)
	if err := cmp.Or(certErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(cert, key)
}

// maxFileSize bounds a file of certificates, a key or a password.
const maxFileSize = 4 << 20

// readSmallFile is os.ReadFile with a limit. An error is an *os.PathError.
func readSmallFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, &os.PathError{Op: "read", Path: name, Err: fmt.Errorf("the file is too large: the limit is %d MiB", maxFileSize>>20)}
	}
	return data, err
}

func (a *address) credentials() (user, password string, err error) {
	user, password = a.options["user"], os.Getenv(passwordEnv)
	if file := a.options["password-file"]; file != "" {
		data, err := readSmallFile(file)
		if err != nil {
			// The name is left out in case it is the password itself.
			return "", "", hint.With(fmt.Errorf("cannot read the password-file: %w", errors.Unwrap(err)),
				"name a file that holds the password on one line")
		}
		password = strings.TrimRight(string(data), "\r\n")
	}
	if (user == "") != (password == "") {
		return "", "", hint.With(errors.New("it needs both a user and a password, or neither"),
			"end the URL with ?user=NAME&password-file=FILE, or set LASCOFS_ETCD_USER and "+passwordEnv)
	}
	return user, password, nil
}
