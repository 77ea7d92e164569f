"""paho for a heavy stream. As it comes, it makes seven system calls for each message that is acknowledged by hand.

This uses two of its private methods. tests/drivers/transports/test_paho.py fails if either changes.
"""

import io
from collections.abc import Iterable

from paho.mqtt.client import PUBACK, Client
from paho.mqtt.enums import MQTTErrorCode

# Acknowledgements go out between reads, so a read must not take long to work through.
READ_BYTES = 4096


class BulkClient(Client):
    _read_from: object = None
    _unread, _size = io.BytesIO(), 0

    def ack_all(self, mids: Iterable[int]) -> None:
        """Acknowledge QoS 1 messages with one write."""
        if packets := b"".join(b"\x40\x02" + mid.to_bytes(2) for mid in mids):
            self._packet_queue(PUBACK, packets, 0, 1)

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """`select` knows nothing of what has been read ahead, so none of that may be left."""
        while not (error := super().loop_read()) and self._has_unread():
            pass
        return error

    def _has_unread(self) -> bool:
        return self._read_from is self.socket() and self._unread.tell() < self._size

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._read_from is self._sock and (data := self._unread.read(bufsize)):
            return data
        data = super()._sock_recv(READ_BYTES)
        self._read_from, self._unread, self._size = self._sock, io.BytesIO(data), len(data)
        return self._unread.read(bufsize)
