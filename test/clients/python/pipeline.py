"""A small pipeline for the official Python client. It prints what it saw as JSON."""

import json
import sys

import anyio
import dagger
from dagger import dag


def sh(container: dagger.Container, script: str) -> dagger.Container:
    return container.with_exec(["sh", "-c", script])


async def failure_of(container: dagger.Container) -> list[object]:
    try:
        await container.sync()
    except dagger.ExecError as error:
        return [error.command, error.exit_code, error.stdout.strip(), error.stderr.strip()]
    return []


async def pipeline(image: str) -> dict[str, object]:
    base = dag.container().from_(image)
    source = dag.host().directory(".", exclude=["*.log"])
    secrets = base.with_secret_variable("SET", dag.set_secret("set", "hunter2")).with_secret_variable(
        "READ", dag.secret("env://PIPELINE_SECRET")
    )
    built = source.docker_build(build_args=[dagger.BuildArg("BASE", image)])
    files = [source.file("note.txt"), built.file("/built")]
    server = (
        base.with_directory("/www", source)
        .with_exposed_port(8080)
        .as_service(args=["httpd", "-f", "-p", "8080", "-h", "/www"])
    )
    return {
        "exec": await base.with_exec(["echo", "héllo"]).stdout(),
        "failure": await failure_of(sh(base, "echo out; echo err >&2; exit 3")),
        "host": await source.entries(),
        "secrets": await sh(secrets, "echo $SET ${#SET} $READ ${#READ}").stdout(),
        "ids": await sh(base.with_files("/in", files), "cat /in/*").stdout(),
        "objects": [[await hit.file_path(), await hit.line_number()] for hit in await source.search("needle")],
        "enums": [
            await base.with_exec(["false"], expect=dagger.ReturnType.FAILURE).exit_code(),
            await source.exists("note.txt", expected_type=dagger.ExistsType.DIRECTORY_TYPE),
            await source.stat("note.txt").file_type() == dagger.FileType.REGULAR_TYPE,
        ],
        "service": await sh(base.with_service_binding("web", server), "wget -qO- web:8080/note.txt").stdout(),
        "exported": await built.file("/built").export("built.log"),
    }


async def main() -> None:
    async with dagger.connection():
        print(json.dumps(await pipeline(sys.argv[1])))


if __name__ == "__main__":
    anyio.run(main)
