package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// goCommand gives the standard output. Its error is what the command said, without its notes on progress.
func goCommand(args ...string) ([]byte, error) {
	output, err := exec.Command("go", args...).Output()
	var exit *exec.ExitError
	if !errors.As(err, &exit) || len(exit.Stderr) == 0 {
		return output, err
	}
	lines := slices.DeleteFunc(strings.Split(strings.TrimSpace(string(exit.Stderr)), "\n"), func(line string) bool {
		return strings.HasPrefix(line, "go: downloading ") || strings.HasPrefix(line, "# ")
	})
	return nil, errors.New(strings.Join(lines, "\n"))
}

// useVolume has the go command keep what it downloads and compiles in a volume. What the container's own caches
// hold, which is the client above all, is used where it lies.
func useVolume(volume string) error {
	output, err := goCommand("env", "-json", "GOCACHE", "GOMODCACHE")
	if err != nil {
		return err
	}
	var warm struct{ GOCACHE, GOMODCACHE string }
	if err := json.Unmarshal(output, &warm); err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	modules, compiled := filepath.Join(volume, "modules"), filepath.Join(volume, "compiled")
	return errors.Join(
		linkModules(warm.GOMODCACHE, modules),
		os.Setenv("GOMODCACHE", modules),
		os.Setenv("GOCACHEPROG", fmt.Sprintf(`"%s" cache "%s" "%s"`, self, compiled, warm.GOCACHE)),
	)
}

// linkModules links to each downloaded file and each unpacked module. The go command never changes either.
func linkModules(from, to string) error {
	return filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target, name := filepath.Join(to, strings.TrimPrefix(path, from)), entry.Name()
		isModule := entry.IsDir() && strings.Index(name, "@") > 0
		if entry.IsDir() && !isModule {
			return os.MkdirAll(target, 0o755)
		}
		if isModule || slices.Contains([]string{".mod", ".info", ".zip", ".ziphash"}, filepath.Ext(name)) {
			if err := os.Symlink(path, target); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
		}
		if isModule {
			return fs.SkipDir
		}
		return nil
	})
}

// importerFor compiles packages, as the module's build would anyway, and reads their types from the result.
func importerFor(files *token.FileSet, paths []string) (types.Importer, error) {
	output, err := goCommand(append([]string{"list", "-e", "-export", "-deps", "-json=ImportPath,Export,Error,Deps", "--"}, paths...)...)
	if err != nil {
		return nil, err
	}
	type listed struct {
		ImportPath, Export string
		Deps               []string
		Error              *struct{ Pos, Err string }
	}
	packages := map[string]listed{}
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var each listed
		if err := decoder.Decode(&each); err != nil {
			return nil, err
		}
		packages[each.ImportPath] = each
	}
	return importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) {
		for _, name := range append([]string{path}, packages[path].Deps...) {
			if fault := packages[name].Error; fault != nil {
				return nil, errors.New(strings.TrimSpace(fault.Pos + " " + fault.Err))
			}
		}
		return os.Open(packages[path].Export)
	}), nil
}
