// A small pipeline for the official Go client. It prints what it saw as JSON.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"strings"

	"dagger.io/dagger"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func sh(container *dagger.Container, script string) *dagger.Container {
	return container.WithExec([]string{"sh", "-c", script})
}

func failureOf(ctx context.Context, container *dagger.Container) []any {
	var failure *dagger.ExecError
	if _, err := container.Sync(ctx); !errors.As(err, &failure) {
		return nil
	}
	return []any{failure.Cmd, failure.ExitCode, strings.TrimSpace(failure.Stdout), strings.TrimSpace(failure.Stderr)}
}

func pipeline(ctx context.Context, dag *dagger.Client, image string) map[string]any {
	base := dag.Container().From(image)
	source := dag.Host().Directory(".", dagger.HostDirectoryOpts{Exclude: []string{"*.log"}})
	secrets := base.
		WithSecretVariable("SET", dag.SetSecret("set", "hunter2")).
		WithSecretVariable("READ", dag.Secret("env://PIPELINE_SECRET"))
	built := source.DockerBuild(dagger.DirectoryDockerBuildOpts{BuildArgs: []dagger.BuildArg{{Name: "BASE", Value: image}}})
	files := []*dagger.File{source.File("note.txt"), built.File("/built")}
	server := base.
		WithDirectory("/www", source).
		WithExposedPort(8080).
		AsService(dagger.ContainerAsServiceOpts{Args: []string{"httpd", "-f", "-p", "8080", "-h", "/www"}})
	var hits [][]any
	for _, hit := range must(source.Search(ctx, "needle")) {
		hits = append(hits, []any{must(hit.FilePath(ctx)), must(hit.LineNumber(ctx))})
	}
	return map[string]any{
		"exec":    must(base.WithExec([]string{"echo", "héllo"}).Stdout(ctx)),
		"failure": failureOf(ctx, sh(base, "echo out; echo err >&2; exit 3")),
		"host":    must(source.Entries(ctx)),
		"secrets": must(sh(secrets, "echo $SET ${#SET} $READ ${#READ}").Stdout(ctx)),
		"ids":     must(sh(base.WithFiles("/in", files), "cat /in/*").Stdout(ctx)),
		"objects": hits,
		"enums": []any{
			must(base.WithExec([]string{"false"}, dagger.ContainerWithExecOpts{Expect: dagger.ReturnTypeFailure}).ExitCode(ctx)),
			must(source.Exists(ctx, "note.txt", dagger.DirectoryExistsOpts{ExpectedType: dagger.ExistsTypeDirectoryType})),
			must(source.Stat("note.txt").FileType(ctx)) == dagger.FileTypeRegularType,
		},
		"service":  must(sh(base.WithServiceBinding("web", server), "wget -qO- web:8080/note.txt").Stdout(ctx)),
		"exported": must(built.File("/built").Export(ctx, "built.log")),
	}
}

func main() {
	ctx := context.Background()
	dag := must(dagger.Connect(ctx))
	seen := pipeline(ctx, dag, os.Args[1])
	if err := errors.Join(dag.Close(), json.NewEncoder(os.Stdout).Encode(seen)); err != nil {
		log.Fatal(err)
	}
}
