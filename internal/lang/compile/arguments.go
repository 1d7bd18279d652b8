package compile

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// This file checks the arguments of the library's templates. A parameter's name has one meaning throughout the library.

// checkLibraryArguments reports those that make no sense, and replaces them with unknowns so that no other error follows.
func (s *scope) checkLibraryArguments(d *definition, args map[string]*expr.Expr) {
	for _, param := range d.Params.List {
		name := param.Name.Text
		if arg := args[name]; arg.Op == expr.Const && !isUnknown(arg) {
			errors := s.errors
			if s.checkLibraryArgument(d.Name.Text, name, arg); s.errors > errors {
				args[name] = unknown(arg.Pos)
			}
		}
	}
	s.checkShift(args["from"], args["until"])
	if requests, approvals := args["requests"], args["approvals"]; requests != nil && approvals != nil {
		if a, ok := requests.Value.AsString(); ok && strings.TrimRight(a, "/") == strings.TrimRight(approvals.Value.Text(), "/") {
			s.errorf(approvals.Pos, "requests and approvals are the same directory, so every request would approve itself").hint("give each its own")
		}
	}
}

func (s *scope) checkLibraryArgument(template, name string, arg *expr.Expr) {
	wrong := func(want, example string) {
		s.errorf(arg.Pos, "%s must be %s, not %s", name, want, arg).hint("for example, " + name + ": " + example)
	}
	text, isString := arg.Value.AsString()
	whole, isWhole := arg.Value.AsUint()
	length, isDuration := arg.Value.AsDuration()
	switch name {
	case "paths", "secret", "public", "shared":
		s.checkTree(name, arg)
	case "root", "requests", "approvals":
		if !isString {
			wrong("a directory in quotes", `"/clients"`)
		} else if trimmed := strings.TrimRight(text, "/*"); strings.HasSuffix(strings.TrimRight(text, "/"), "/*") || strings.HasSuffix(text, "/**") {
			s.warnf(arg.Pos, "%s takes a directory, not a glob for what is in one, so the template looks too deep", name).
				hint(fmt.Sprintf("write %q; if each subdirectory is meant to be one, write %q", "/"+strings.TrimPrefix(trimmed, "/"), trimmed+"/?*")).ineffective()
		}
	case "limit", "opens":
		switch _, isNumber := arg.Value.AsFloat(); {
		case template == "size_cap" && (!isNumber || strings.HasPrefix(arg.Value.String(), "-")):
			wrong("a size", "10MiB")
		case template != "size_cap" && (!isWhole || whole >= 1<<63-1):
			wrong("a whole number that is not negative", "3")
		case isWhole && whole == 0:
			s.warnf(arg.Pos, "%s is 0, which allows nothing; it does not mean no limit", name).
				hint("to refuse outright, use deny_entry; for no limit, write disabled before the policy")
		}
	case "bytes":
		if size, isNumber := arg.Value.AsFloat(); !isNumber || size < 0 {
			wrong("a size", "500MB")
		}
	case "count":
		if !isWhole || whole == 0 {
			wrong("a whole number above zero", "2")
		}
	case "conflicts", "teams", "screens":
		if !isString {
			wrong("the path of a CSV file, in quotes", `"`+name+`.csv"`)
		}
	case "per", "period", "lapse", "valid":
		if !isDuration || length <= 0 {
			wrong("a duration above zero", "1h")
		}
	case "pause", "spare":
		if !isDuration || length < 0 {
			wrong("a duration that is not negative", "1h")
		}
	case "renames":
		if arg.Value.Kind() != value.KindBool {
			wrong("true or false", "true")
		}
	case "alert":
		if !isString {
			wrong("the path of a program, in quotes", `"/usr/local/bin/page-admin"`)
		}
	case "temporary":
		if !isString {
			wrong("a regular expression in quotes", `"\.tmp$"`)
		}
	case "from", "until":
		if !isWhole || whole > 24 || whole == 24 && name == "from" {
			wrong("a whole hour of the 24-hour clock", map[string]string{"from": "9", "until": "17"}[name])
		}
	case "days":
		if arg.Value == value.Set() {
			wrong("at least one day", `{"mon", "tue"}`)
		}
	case "methods":
		// An attribute ACL without methods allows nothing, which can be meant.
		if arg.Value == value.Set() && template != "attribute_acl" {
			wrong("at least one method", `{"read"}`)
		}
	case "role":
		if arg.Value.Kind() == value.KindSet || isString && text == "" {
			wrong("the name of one role", `"paymasters"`)
		}
	case "user_level", "file_level", "roles":
		if isString {
			wrong("the name of a label, without quotes", text)
		}
	case "who", "what":
		if arg.Value == value.Bool(false) {
			s.warnf(arg.Pos, "%s is false, so the policy applies to nothing", name).
				hint("write true for all, or disabled before the policy to switch it off").ineffective()
		}
	}
}

// plainDirectory is a path without a wildcard, whose last name has no dot.
var plainDirectory = regexp.MustCompile(`^(/[^/*?{]+)*/[^/*?{.]+$`)

// checkTree warns of "/archive" for "/archive/**", which would guard the directory and nothing in it.
func (s *scope) checkTree(name string, arg *expr.Expr) {
	if text, _ := arg.Value.AsString(); text == "/" {
		s.warnf(arg.Pos, `%s takes a glob, and "/" fits nothing beneath that path`, name).hint(`write "/**" for the whole mount`).ineffective()
	} else if plainDirectory.MatchString(text) {
		s.warnf(arg.Pos, "%s takes a glob, and %s fits nothing beneath that path", name, arg.Value).
			hint("add /** for what is in a directory, or {,/**} if it may be a file")
	}
}
