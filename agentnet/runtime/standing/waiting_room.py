"""An agent's link to a standing coordinator between runs."""

import time
from typing import Self

from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import SILENCE, Call, Dismiss, Noted, Standby
from agentnet.runtime.transport.sockets import new_context
from agentnet.runtime.transport.uplink import Contact, Uplink


class WaitingRoom:
    """`trouble` says why there is no call, while there is none."""

    def __init__(self, contact: Contact) -> None:
        self._context, self.trouble = new_context(), ""
        self._uplink = Uplink(self._context, contact)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._uplink.close()
        self._context.term()

    def ask(self, standby: Standby, seconds: float) -> Call | None:
        """The newest answer, if one comes within so many seconds."""
        uplink = self._uplink
        uplink.tend()
        uplink.send(standby)
        uplink.socket.poll(int(1000 * seconds))
        if not (frames := uplink.receive()):
            if uplink.is_turned_away or time.monotonic() - uplink.heard_at > SILENCE:
                self.trouble = uplink.trouble()
            return None
        try:
            answer: Call | Dismiss | Noted = codec.unpack(frames[-1], Call | Dismiss | Noted)
        except codec.MalformedError as error:
            self.trouble = f"the coordinator's answer cannot be read: {error}. Install the same release on both."
            return None
        self.trouble = answer.failure.reason if isinstance(answer, Dismiss) and answer.failure else ""
        return answer if isinstance(answer, Call) else None
