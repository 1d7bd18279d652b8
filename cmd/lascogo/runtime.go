package main

import (
	"crypto/sha256"
	"fmt"
	goversion "go/version"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/modfile"

	"github.com/lascofs/lascofs"
	"github.com/lascofs/lascofs/internal/goprogram/wrap"
)

// runtimeFiles visits the source of the runtime, without its tests.
func runtimeFiles(visit func(name string, text []byte) error) error {
	return fs.WalkDir(lascofs.Source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") || strings.Contains(name, "/testdata/") {
			return err
		}
		text, err := lascofs.Source.ReadFile(name)
		if err != nil {
			return err
		}
		return visit(name, text)
	})
}

// writeRuntime makes the directory whole or not at all.
func writeRuntime(dir string) error {
	dir = filepath.Clean(dir)
	if _, err := os.Lstat(dir); err == nil {
		return fmt.Errorf("%s exists: remove it, or name a new directory", dir)
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return err
	}
	staging, err := os.MkdirTemp(filepath.Dir(dir), ".lascogo")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(staging) }()
	err = runtimeFiles(func(name string, text []byte) error {
		path := filepath.Join(staging, "module", name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		return os.WriteFile(path, text, 0o666)
	})
	if err != nil {
		return err
	}
	return os.Rename(filepath.Join(staging, "module"), dir)
}

// cachedRuntime returns a directory that is the same for each build, so that go compiles the runtime once.
func cachedRuntime(fallback string) (string, error) {
	hash := sha256.New()
	if err := runtimeFiles(func(name string, text []byte) error { fmt.Fprintf(hash, "%s %d %s", name, len(text), text); return nil }); err != nil {
		return "", err
	}
	if cache, err := os.UserCacheDir(); err == nil {
		dir := filepath.Join(cache, "lascogo", fmt.Sprintf("runtime-%x", hash.Sum(nil)[:8]))
		_ = writeRuntime(dir) // an earlier build has, or another does at this moment
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	dir := filepath.Join(fallback, "runtime")
	return dir, writeRuntime(dir)
}

// hasRuntime reports whether the module requires the runtime, with all that it imports. A module that imports only
// package engine does not.
func (g *goTool) hasRuntime(flags []string, main *wrap.GoModule) bool {
	// Asking for the package first could start a search of the network.
	if g.command(slices.Concat([]string{"list", "-m"}, flags, []string{wrap.Module})...).Run() != nil {
		return false
	}
	packages, err := query[wrap.Package](g, slices.Concat([]string{"list", "-deps", "-json=Module"}, flags, []string{wrap.GuardPath})...)
	required, _ := os.ReadFile(filepath.Join(main.Dir, "go.mod"))
	inWorkspace := slices.ContainsFunc(packages, func(pkg *wrap.Package) bool { return pkg.Module != nil && pkg.Module.Main })
	unlisted := func(pkg *wrap.Package) bool {
		return pkg.Module != nil && !strings.Contains(string(required), pkg.Module.Path+" ")
	}
	return err == nil && (inWorkspace || !slices.ContainsFunc(packages, unlisted))
}

// addRuntime puts the program and lascogo's own copy of the runtime in a workspace. That changes none of the module's
// files, and keeps its version of the language.
func (g *goTool) addRuntime(scratch, usersWork string, main *wrap.GoModule) error {
	runtime, err := cachedRuntime(scratch)
	if err != nil {
		return err
	}
	work, err := workspaceOf(usersWork, main)
	if err != nil {
		return err
	}
	text, _ := lascofs.Source.ReadFile("go.mod")
	own, err := modfile.ParseLax("go.mod", text, nil)
	if err != nil {
		return err
	}
	if work.Go == nil || goversion.Compare("go"+work.Go.Version, "go"+own.Go.Version) < 0 {
		if err := raiseGoVersion(work, own.Go.Version); err != nil {
			return err
		}
	}
	work.AddNewUse(runtime, "")
	work.Cleanup()
	path := filepath.Join(scratch, "go.work")
	g.env, g.after = append(g.env, "GOWORK="+path), append(g.after, "-mod=readonly")
	return os.WriteFile(path, modfile.Format(work.Syntax), 0o600)
}

// raiseGoVersion keeps the standard library behaving as it does for the old version.
func raiseGoVersion(work *modfile.WorkFile, to string) error {
	if !slices.ContainsFunc(work.Godebug, func(setting *modfile.Godebug) bool { return setting.Key == "default" }) {
		old := "go1.20" // what every version before it gets
		if work.Go != nil && goversion.Compare("go"+work.Go.Version, old) > 0 {
			old = goversion.Lang("go" + work.Go.Version)
		}
		if err := work.AddGodebug("default", old); err != nil {
			return err
		}
	}
	return work.AddGoStmt(to)
}

// workspaceOf returns a workspace that builds what the user's does, or else the main module, from any directory.
func workspaceOf(usersWork string, main *wrap.GoModule) (*modfile.WorkFile, error) {
	if usersWork == "" || usersWork == "off" {
		return moduleWorkspace(main)
	}
	text, err := os.ReadFile(usersWork)
	if err != nil {
		return nil, err
	}
	work, err := modfile.ParseWork(usersWork, text, nil)
	if err != nil {
		return nil, err
	}
	isRelative := func(path string) bool { return modfile.IsDirectoryPath(path) && !filepath.IsAbs(path) }
	for _, use := range slices.Clone(work.Use) {
		if path := use.Path; !filepath.IsAbs(path) && err == nil {
			err = work.DropUse(path)
			work.AddNewUse(filepath.Join(filepath.Dir(usersWork), path), "")
		}
	}
	for _, r := range work.Replace {
		if isRelative(r.New.Path) && err == nil {
			err = work.AddReplace(r.Old.Path, r.Old.Version, filepath.Join(filepath.Dir(usersWork), r.New.Path), "")
		}
	}
	return work, err
}

func moduleWorkspace(main *wrap.GoModule) (*modfile.WorkFile, error) {
	path := filepath.Join(main.Dir, "go.mod")
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	module, err := modfile.Parse(path, text, nil)
	if err != nil {
		return nil, err
	}
	lines := []string{"use " + modfile.AutoQuote(main.Dir)}
	if module.Go != nil {
		lines = append(lines, "go "+module.Go.Version)
	}
	for _, setting := range module.Godebug {
		lines = append(lines, "godebug "+setting.Key+"="+setting.Value)
	}
	return modfile.ParseWork("go.work", []byte(strings.Join(lines, "\n")+"\n"), nil)
}
