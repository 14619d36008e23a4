from datetime import datetime
from typing import Annotated
from uuid import uuid4

from dagger import Doc, function, object_type


@object_type
class CacheModes:
    @function
    def by_default(self, text: Annotated[str, Doc("Another value is another call.")] = "") -> str:
        """Kept for up to 7 days, for the whole team. This suits builds and tests."""
        return stamp(text)

    @function(cache="10s")
    def timed(self) -> str:
        """Kept for 10 seconds. This suits a look-up whose answer changes slowly, as the latest release."""
        return stamp()

    @function(cache="session")
    def per_session(self) -> str:
        """Runs once in a session, however often it is called there. This suits a login, or the number of a run."""
        return stamp()

    @function(cache="never")
    def never(self) -> str:
        """Runs on every call. This suits side effects, as a deployment or a message."""
        return stamp()


def stamp(text: str = "") -> str:
    return f"{text} {datetime.now().astimezone().isoformat()} {uuid4()}".strip()
