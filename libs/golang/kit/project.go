package main

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"go/version"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	clientPath = "dagger.io/dagger"
	// The packages here become part of each module, in its folder of bindings.
	guestPath = "windrow/kit/guest"
)

//go:embed guest go.mod go.sum
var kit embed.FS

// project is a module whose code folder is the working folder, and whose go.mod requires the client.
type project struct {
	*order
	// The import paths of the code folder and of its bindings.
	path, bindingsPath string
	// The types that the bindings export.
	exported []string
}

func openProject(o *order) (*project, error) {
	if err := errors.Join(os.MkdirAll(o.Code, 0o755), os.Chdir(o.Code), useVolume(o.Cache)); err != nil {
		return nil, err
	}
	if o.goPrivate != "" {
		os.Setenv("GOPRIVATE", o.goPrivate)
		if others := os.Getenv("GONOSUMDB"); others != "" {
			os.Setenv("GONOSUMDB", others+","+o.goPrivate)
		}
	}
	folder, ok := findUp(o, "go.mod")
	if !ok {
		if _, err := goCommand("mod", "init", o.ModulePath); err != nil {
			return nil, err
		}
	}
	modulePath, err := requireClient(folder)
	if err != nil {
		return nil, err
	}
	if _, ok := findUp(o, "go.work"); ok {
		_, err = goCommand("work", "use", folder)
	} else {
		// Requirements that go.mod lacks are looked up, as "go mod tidy" would.
		err = os.Setenv("GOFLAGS", os.Getenv("GOFLAGS")+" -mod=mod")
	}
	own := path.Join(modulePath, strings.TrimPrefix(o.Code, folder))
	return &project{order: o, path: own, bindingsPath: path.Join(own, bindingsFolder)}, err
}

// findUp gives the nearest folder that has a file, or else the code folder.
func findUp(o *order, name string) (string, bool) {
	for folder := o.Code; strings.HasPrefix(folder, o.Source); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, name)); err == nil {
			return folder, true
		}
	}
	return o.Code, false
}

// requireClient pins the client and adds what it needs, with checksums, so that none of it has to be looked up. It
// gives the Go module's path.
func requireClient(folder string) (string, error) {
	output, err := goCommand("mod", "edit", "-json")
	if err != nil {
		return "", err
	}
	type requirement struct{ Path string }
	var theirs struct {
		Module  requirement
		Go      string
		Require []requirement
	}
	if err := json.Unmarshal(output, &theirs); err != nil {
		return "", err
	}
	if theirs.Module.Path == "" {
		return "", errors.New("go.mod:1: it has no module directive")
	}

	ours, _ := kit.ReadFile("go.mod")
	edits := []string{"mod", "edit"}
	if wanted := string(regexp.MustCompile(`(?m)^go (\S+)`).FindSubmatch(ours)[1]); version.Compare("go"+theirs.Go, "go"+wanted) < 0 {
		edits = append(edits, "-go="+wanted)
	}
	for _, line := range regexp.MustCompile(`(?m)^\t(\S+) (\S+)`).FindAllStringSubmatch(string(ours), -1) {
		if line[1] == clientPath || !slices.Contains(theirs.Require, requirement{line[1]}) {
			edits = append(edits, fmt.Sprintf("-require=%s@%s", line[1], line[2]))
		}
	}
	if _, err := goCommand(edits...); err != nil {
		return "", err
	}
	return theirs.Module.Path, addChecksums(filepath.Join(folder, "go.sum"))
}

func addChecksums(file string) error {
	theirs, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	ours, _ := kit.ReadFile("go.sum")
	lines := strings.FieldsFunc(string(theirs)+"\n"+string(ours), func(r rune) bool { return r == '\n' || r == '\r' })
	if slices.Sort(lines); len(slices.Compact(slices.Clone(lines))) == strings.Count(string(theirs), "\n") {
		return nil
	}
	return os.WriteFile(file, []byte(strings.Join(slices.Compact(lines), "\n")+"\n"), 0o644)
}

// copyGuest puts the packages that generated code calls beneath the bindings.
func copyGuest(p *project) error {
	names, err := fs.Glob(kit, "guest/*/*.go")
	for _, name := range names {
		data, _ := kit.ReadFile(name)
		source := header + strings.ReplaceAll(string(data), guestPath, p.bindingsPath)
		err = errors.Join(err, writeSource(path.Join(bindingsFolder, strings.TrimPrefix(name, "guest/")), source))
	}
	return err
}
