package fstab

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// switches are the standard options that set or clear a flag. The last one given wins, as it does among flags.
var switches = map[string]string{
	"ro":   "--read-only",
	"rw":   "--read-only=false",
	"suid": "--nosuid=false",
	"dev":  "--nodev=false",
	"exec": "--noexec=false",
}

// harmless options are meant for mount(8) or systemd, or ask for what a mount does anyway.
var harmless = []string{
	"", "defaults", "auto", "noauto", "nofail", "_netdev", "user", "users", "nouser", "owner", "group", "comment",
	"async", "atime", "relatime", "allow_other", "default_permissions",
}

// aboutTimes are the options that only the file system beneath can honour.
var aboutTimes = []string{"noatime", "nodiratime", "strictatime", "lazytime"}

// translation gathers the flags that mount options stand for.
type translation struct {
	mountFlags *pflag.FlagSet
	sloppy     bool

	flags    []string
	warnings []string
}

// addList adds options that commas separate. As in fstab(5), double quotes protect the commas of a value.
func (t *translation) addList(list string) error {
	var option []byte
	quoted := false
	for _, c := range []byte(list) {
		switch {
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			if err := t.add(string(option)); err != nil {
				return err
			}
			option = option[:0]
		default:
			option = append(option, c)
		}
	}
	if quoted {
		return fmt.Errorf("mount option %q has no closing quote", option)
	}
	return t.add(string(option))
}

func (t *translation) add(option string) error {
	name, value, _ := strings.Cut(option, "=")
	flag := t.mountFlags.Lookup(name)
	switch {
	case switches[option] != "":
		t.flags = append(t.flags, switches[option])
	case slices.Contains(harmless, name), strings.HasPrefix(strings.ToLower(name), "x-"):
	case slices.Contains(aboutTimes, option):
		t.warnings = append(t.warnings, option+" has no effect here; set it on the file system beneath")
	case name == "remount":
		return hint.With(errors.New("cannot remount"),
			"change policies with lascofs reload DIR, and ro, nosuid, nodev or noexec with mount -i -o remount,bind,OPTION DIR")
	case flag == nil || name == "foreground" || name == "help":
		return t.unknown(option)
	case value == "" && flag.NoOptDefVal == "":
		return hint.With(fmt.Errorf("mount option %s needs a value", name), "write "+name+"=VALUE")
	default:
		t.flags = append(t.flags, "--"+option)
	}
	return nil
}

func (t *translation) unknown(option string) error {
	if t.sloppy {
		t.warnings = append(t.warnings, fmt.Sprintf("ignoring unknown mount option %q", option))
		return nil
	}
	return hint.With(fmt.Errorf("unknown mount option %q", option),
		"man "+helperName+" lists the options; a value with commas needs double quotes")
}

func (t *translation) has(name string) bool {
	return slices.ContainsFunc(t.flags, func(flag string) bool { return strings.HasPrefix(flag, "--"+name+"=") })
}
