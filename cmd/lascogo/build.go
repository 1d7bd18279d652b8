package main

import (
	"encoding/json"
	"errors"
	"fmt"
	goversion "go/version"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/goprogram/wrap"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/schema"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// build is a request that is being carried out.
type build struct {
	*request
	tool    goTool
	scratch string // a directory that is removed at the end
	main    *wrap.GoModule
	program *wrap.Program
}

func (r *request) carryOut() error {
	scratch, err := os.MkdirTemp("", "lascogo")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	b := &build{request: r, scratch: scratch}
	if err := b.setUp(); err != nil {
		return err
	}
	if err := b.analyse(); err != nil {
		return err
	}
	if r.command == "schema" {
		_, err := os.Stdout.Write(schema.Marshal(b.program.Schema()))
		return err
	}
	policies, plan, err := b.plan()
	if err != nil {
		return err
	}
	overlay, err := b.program.Overlay(b.main, policies, func(s *model.Site) bool { return r.wrapAll || plan.Needs[s] != nil })
	if err != nil {
		return err
	}
	b.reportWrapped(plan)
	return b.runGo(overlay)
}

func (b *build) setUp() error {
	settings, err := query[struct{ GOMOD, GOWORK, GOFLAGS string }](&b.tool, "env", "-json", "GOMOD", "GOWORK", "GOFLAGS")
	if err != nil {
		return err
	}
	env := settings[0]
	if err := checkEnforceable(append(strings.Fields(env.GOFLAGS), b.goFlags...)); err != nil {
		return err
	}
	modules, err := query[wrap.GoModule](&b.tool, "list", "-m", "-json")
	if err != nil {
		return err
	}
	if len(modules) == 0 || modules[0].Dir == "" {
		return errors.New("this directory is in no Go module: run go mod init")
	}
	b.main = modules[max(0, slices.IndexFunc(modules, func(m *wrap.GoModule) bool { return m.Dir == filepath.Dir(env.GOMOD) }))]
	if b.tool.hasRuntime(b.listFlags, b.main) {
		return nil
	}
	return b.tool.addRuntime(b.scratch, env.GOWORK, b.main)
}

func (b *build) analyse() error {
	args := []string{"list", "-deps", "-export", "-json=" + wrap.PackageFields}
	if b.command == "test" {
		args = append(args, "-test")
	}
	packages, err := query[wrap.Package](&b.tool, slices.Concat(args, b.tool.flags(b.listFlags), b.packages)...)
	if err != nil {
		return err
	}
	isMain := func(pkg *wrap.Package) bool { return pkg.Name == "main" && !pkg.DepOnly }
	if b.command == "run" && !slices.ContainsFunc(packages, isMain) {
		return fmt.Errorf("%s is not a main package", b.packages[0])
	}
	// Wrappers call generic functions. Go 1.18 gives no earlier program another meaning.
	for _, pkg := range packages {
		if m := pkg.Module; pkg.Wrappable() && m != nil && goversion.Compare("go"+m.GoVersion, "go1.18") < 0 {
			b.tool.before = append(b.tool.before, "-gcflags="+pkg.Path()+"=-lang=go1.18")
		}
	}
	b.program, err = wrap.Analyse(packages)
	return err
}

// plan checks the policies against the program, and prints their warnings.
func (b *build) plan() (model.BuiltIn, *model.Plan, error) {
	var none model.BuiltIn
	unchecked, _, err := compile.Load(b.policies, compile.Options{NeedInForce: true, NoRows: true})
	if err != nil {
		return none, nil, err
	}
	unreachable, doubts := b.program.CheckReach(unchecked)
	if len(unreachable) > 0 {
		return none, nil, errors.New(strings.Join(unreachable, "\n"))
	}
	options := b.program.CompileOptions()
	options.Files = new(source.Files)
	set, warnings, err := compile.Load(b.policies, options)
	if err != nil {
		return none, nil, err
	}
	warnings.Print(os.Stderr)
	plan := b.program.Plan(set)
	doubts = slices.DeleteFunc(doubts, func(doubt string) bool { return slices.Contains(plan.Warnings, doubt) })
	if say("warning: ", append(doubts, plan.Warnings...)...); len(plan.Errors) > 0 {
		return none, nil, errors.New(strings.Join(plan.Errors, "\n"))
	}
	policies, err := model.Collect(set, options.Files)
	if err != nil {
		return none, nil, err
	}
	// What the program would find wrong at its start is better found now.
	if set, _, err = policies.Compile(b.program.CompileOptions()); err == nil {
		_, err = match.New(set, match.Options{})
	}
	return policies, plan, err
}

func (b *build) reportWrapped(plan *model.Plan) {
	counts := map[model.SiteKind]int{}
	for _, site := range b.program.Sites {
		if !site.Wrapped {
			continue
		}
		if counts[site.Kind]++; !b.wrapAll {
			say("wrapped ", fmt.Sprintf("%s at %s, for %s", site, site.Pos, plan.Needs[site].Policy))
		}
	}
	if b.wrapAll {
		say("wrapped ", fmt.Sprintf("all: methods %d, creations %d, assignments %d", counts[model.Call], counts[model.Creation], counts[model.Update]))
	} else if len(counts) == 0 {
		say("warning: ", "nothing is wrapped, since no policy can match anything in these packages")
	}
}

func (b *build) writeOverlay(overlay map[string][]byte) (string, error) {
	replace := map[string]string{}
	for name, text := range overlay {
		replace[name] = filepath.Join(b.scratch, fmt.Sprintf("%d-%s", len(replace), filepath.Base(name)))
		if err := os.WriteFile(replace[name], text, 0o600); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return "", err
	}
	path := filepath.Join(b.scratch, "overlay.json")
	return path, os.WriteFile(path, text, 0o600)
}

func (b *build) runGo(overlay map[string][]byte) error {
	path, err := b.writeOverlay(overlay)
	if err != nil {
		return err
	}
	own := []string{"-overlay=" + path}
	switch b.command {
	case "test":
		// go vet would judge the wrappers. A test's own flags must follow the packages.
		own = append(own, "-vet=off")
		return attend(b.tool.command(slices.Concat([]string{"test"}, own, b.packages, b.tool.flags(b.goFlags), b.rest)...))
	case "run":
		// Unlike go run, this passes on signals and the exit status.
		binary := filepath.Join(b.scratch, "program.exe")
		if err := attend(b.tool.command(slices.Concat([]string{"build", "-o", binary}, own, b.tool.flags(b.goFlags), b.packages)...)); err != nil {
			return err
		}
		return attend(exec.Command(binary, b.rest...))
	}
	return attend(b.tool.command(slices.Concat([]string{"build"}, own, b.tool.flags(b.goFlags), b.packages)...))
}
