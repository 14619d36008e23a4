// The generator runs in the runtime's image, and reads an order from its standard input.
//
//	generator build PROGRAM   writes a module's generated files, and compiles it
//	generator edit FOLDER     writes them to FOLDER too, for an editor
//	generator cache ...       is the go command's build cache
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

const (
	dispatchFile   = "dagger.gen.go"
	bindingsFolder = "internal/dagger"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) == 3 && args[0] == "cache" {
		return serveCache(args[1], args[2])
	}
	if len(args) != 2 || (args[0] != "build" && args[0] != "edit") {
		return errors.New("usage: generator build PROGRAM | edit FOLDER")
	}
	order, err := readOrder(os.Stdin)
	if err != nil {
		return err
	}
	project, err := openProject(order)
	if err != nil {
		return err
	}
	if err := writeBindings(project); err != nil {
		return err
	}
	if args[0] == "edit" {
		return edit(project, args[1])
	}
	if err := writeDispatch(project); err != nil {
		return err
	}
	_, err = goCommand("build", "-ldflags=-s -w", "-o", args[1], ".")
	return err
}

// edit works for source that has mistakes too, since that is when an editor is needed most.
func edit(project *project, folder string) error {
	if err := writeDispatch(project); err != nil {
		fmt.Fprintln(os.Stderr, err)
		if err := writeSource(dispatchFile, prelude(project, nil, nil)+"\nfunc main() {}\n"); err != nil {
			return err
		}
	}
	// This brings go.mod and go.sum up to date with all imports.
	if _, err := goCommand("list", "-e", "-deps", "-test", "./..."); err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(folder, bindingsFolder), os.DirFS(bindingsFolder)); err != nil {
		return err
	}
	for _, name := range []string{dispatchFile, "go.mod", "go.sum"} {
		data, err := os.ReadFile(name)
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, name), data, 0o644)
		}
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}
