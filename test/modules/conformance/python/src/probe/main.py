import enum
import os
from pathlib import Path
from typing import Annotated, Protocol
from uuid import uuid4

import dagger
from dagger import DefaultPath, Doc, Ignore, dag, field, function, object_type

LANGUAGE = "python"


@dagger.enum_type
class Speed(enum.Enum):
    SLOW = "slow"
    FAST = "fast"


@dagger.interface
class Greeter(Protocol):
    @function
    async def greet(self, name: str) -> str: ...


@object_type
class Ticket:
    seat: int = field()
    code: str

    @function
    def show(self) -> str:
        return f"{self.code}-{self.seat}"


@object_type
class Probe:
    label: str = field(default="plain")

    @function
    def greet(self, name: Annotated[str, Doc("Whom to greet.")] = "world") -> str:
        """Greets someone."""
        return f"{self.label} {name}"

    @function
    def mix(self, count: int, loud: bool, words: list[str], extra_note: str | None = None) -> str:
        return f"{count + 1} {'loud' if loud else 'quiet'} {'+'.join(words)} {extra_note or 'none'}"

    @function
    def flip(self, speed: Speed) -> Speed:
        return Speed.FAST if speed is Speed.SLOW else Speed.SLOW

    @function
    def tickets(self, code: str) -> list[Ticket]:
        return [Ticket(seat=1, code=code), Ticket(seat=2, code=code)]

    @function
    async def welcome(self, greeter: Greeter) -> str:
        return await greeter.greet("guest")

    @function
    async def listing(self, files: Annotated[dagger.Directory, DefaultPath("/data"), Ignore(["*.tmp"])]) -> list[str]:
        return await files.entries()

    @function
    def fail(self) -> str:
        message = f"boom {uuid4()}"
        raise RuntimeError(message)

    @function
    def daily(self, seed: str) -> str:
        return f"{seed} {uuid4()}"

    @function(cache="1s")
    def brief(self) -> str:
        return str(uuid4())

    @function(cache="session")
    def per_session(self) -> str:
        return str(uuid4())

    @function(cache="never")
    def fresh(self) -> str:
        return str(uuid4())

    @function(cache="never")
    def sandbox(self) -> str:
        return f"{os.getuid()} {len(list(Path().iterdir()))} {os.environ.get('HOST_ONLY', 'unset')}"

    @function
    def volume(self, key: str) -> dagger.CacheVolume:
        return dag.cache_volume(key)

    @function(cache="never")
    async def relay(
        self, base: dagger.Container, files: dagger.Directory, key: dagger.Secret, volume: dagger.CacheVolume
    ) -> dagger.Directory:
        log = await (
            base.with_mounted_cache("/v", volume)
            .with_env_variable("FRESH", str(uuid4()))
            .with_exec(["sh", "-c", f"printf '{LANGUAGE} ' >> /v/log; cat /v/log"])
            .stdout()
        )
        marked = files.with_new_file(LANGUAGE, f"{log}{len(await key.plaintext())}")
        return dag.next().relay(base, marked, key, volume)
