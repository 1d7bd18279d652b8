package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// request is a command line.
type request struct {
	command  string
	policies []string
	wrapAll  bool
	// goFlags are all of go's, and listFlags those that decide what is compiled, or how.
	goFlags, listFlags []string
	packages           []string
	// rest is for the program, or for the test binary.
	rest []string
}

// The flags of go, as far as lascogo must know them.
var (
	listFlags  = strings.Fields("asan asmflags buildmode buildvcs compiler gcflags mod modcacherw modfile msan race tags trimpath")
	valueFlags = strings.Fields(`policy C asmflags bench benchtime blockprofile blockprofilerate buildmode compiler count covermode
		coverpkg coverprofile cpu cpuprofile exec fuzz fuzzminimizetime fuzztime gccgoflags gcflags installsuffix ldflags list
		memprofile memprofilerate mod modfile mutexprofile mutexprofilefraction o outputdir overlay p parallel pgo pkgdir run
		shuffle skip tags timeout toolexec trace vet`)
)

func splitFlag(arg string) (name, value string, hasValue bool) {
	return strings.Cut(strings.TrimLeft(arg, "-"), "=")
}

func parseRequest(command string, args []string) (*request, error) {
	r := &request{command: command}
	packagesEnded := false
	for len(args) > 0 {
		arg := args[0]
		isFlag := strings.HasPrefix(arg, "-")
		moreFiles := strings.HasSuffix(arg, ".go") && len(r.packages) > 0 && strings.HasSuffix(r.packages[0], ".go")
		if command == "run" && len(r.packages) > 0 && !moreFiles || arg == "-args" || arg == "--args" {
			r.rest = args
			break
		}
		args = args[1:]
		switch {
		case !isFlag && packagesEnded: // the value of a test's own flag
			r.goFlags = append(r.goFlags, arg)
		case !isFlag:
			r.packages = append(r.packages, arg)
		default:
			packagesEnded = command == "test" && len(r.packages) > 0
			if name, _, hasValue := splitFlag(arg); !hasValue && slices.Contains(valueFlags, strings.TrimPrefix(name, "test.")) {
				if len(args) == 0 {
					return nil, fmt.Errorf("%s needs a value", arg)
				}
				arg, args = arg+"="+args[0], args[1:]
			}
			if err := r.addFlag(arg); err != nil {
				return nil, err
			}
		}
	}
	return r, r.check()
}

func (r *request) addFlag(arg string) error {
	switch name, value, hasValue := splitFlag(arg); name {
	case "policy":
		r.policies = append(r.policies, value)
	case "wrap-all":
		r.wrapAll = !hasValue || value != "false"
	case "C":
		return os.Chdir(value)
	default:
		if r.goFlags = append(r.goFlags, arg); slices.Contains(listFlags, name) {
			r.listFlags = append(r.listFlags, arg)
		}
	}
	return nil
}

func (r *request) check() error {
	switch {
	case r.command == "schema" && (len(r.policies) > 0 || len(r.goFlags) > len(r.listFlags)):
		return errors.New("schema takes only packages, and flags such as -tags that decide what is compiled")
	case r.command != "schema" && len(r.policies) == 0:
		return fmt.Errorf("%s needs --policy FILE", r.command)
	case r.command == "run" && len(r.packages) == 0:
		return errors.New("run needs a package")
	}
	return nil
}

// checkEnforceable refuses the flags under which go would compile the files as they are.
func checkEnforceable(flags []string) error {
	for _, flag := range flags {
		switch name, value, _ := splitFlag(flag); {
		case name == "overlay":
			return errors.New("-overlay cannot be used, since lascogo gives go its own")
		case strings.HasPrefix(name, "cover") && value != "false":
			return fmt.Errorf("-%s cannot be used: go measures coverage on the files as they are, so nothing would be enforced", name)
		}
	}
	return nil
}
