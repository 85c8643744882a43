"""Keeps other processes away from the embedded engine, which would read and write any file of ours for them.

Sail listens on TCP only, and asks for no password. So we connect, lock the port, and drop whoever else got in.
All sessions then share that one connection, as gRPC channels with equal options do. Linux only.
"""

from __future__ import annotations

import os
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import grpc
import psutil

from tgfd_spark.engine.port_locks import LOOPBACK, FilterLock, PortLock, SignatureLock
from tgfd_spark.engine.runtime import logger

_CONNECT_SECONDS = 60
_WATCH_SECONDS = 0.5
_ADMIT_SECONDS = 0.1


def _plain(address: Sequence[Any]) -> tuple[str, int]:
    """('::ffff:127.0.0.1', 80) and ('127.0.0.1', 80) are one address."""
    return address[0].removeprefix("::ffff:"), address[1]


def _borrow(connection: Any) -> socket.socket:
    """A second handle on a socket that Sail or gRPC owns. Closing it leaves theirs open."""
    return socket.fromfd(connection.fd, connection.family, socket.SOCK_STREAM)


class PrivatePort:
    """`channel` is a channel to the server that listens on `port` in this process."""

    def __init__(self, port: int, channel: grpc.Channel) -> None:
        self._address = (LOOPBACK, port)
        self._channel = channel
        self._released = threading.Event()
        self._watcher = threading.Thread(target=self._reconnect_when_dropped, daemon=True)
        self._inodes_by_descriptor: dict[int, int] = {}

    def lock(self, locks: Sequence[PortLock] = ()) -> None:
        """With the first of `locks` that the system allows."""
        connected = grpc.channel_ready_future(self._channel)
        [self._listening] = [each for each in self._server_sockets() if each.status == psutil.CONN_LISTEN]
        connected.result(_CONNECT_SECONDS)
        for lock in locks or (SignatureLock(), FilterLock()):
            try:
                with _borrow(self._listening) as listener:
                    lock.lock(listener)
            except OSError:
                continue
            self._lock = lock
            self._drop_strangers()
            self._watcher.start()
            return
        logger.warning("this system cannot lock the embedded engine's port, so other users here can reach it")

    def close(self) -> None:
        """Before the server stops."""
        self._released.set()
        if self._watcher.is_alive():
            self._watcher.join()
        self._channel.close()

    def _server_sockets(self) -> list[Any]:
        return [each for each in psutil.Process().net_connections("tcp") if _plain(each.laddr) == self._address]

    def _client_sockets(self) -> list[Any]:
        sockets = psutil.Process().net_connections("tcp")
        return [each for each in sockets if each.raddr and _plain(each.raddr) == self._address]

    def _wait_for_accept_queue(self) -> None:
        """The server takes connections in order, so once it greets a new one, it holds all the earlier ones."""
        with _borrow(self._listening) as listener, socket.socket() as last:
            last.settimeout(_CONNECT_SECONDS)
            last.bind((LOOPBACK, 0))
            self._lock.admit(listener, last)
            try:
                last.connect(self._address)
                last.recv(1)
            finally:
                self._lock.lock(listener)

    def _drop_strangers(self) -> None:
        """Ends every connection whose other end is not in this process, and notes the rest."""
        self._wait_for_accept_queue()
        ours = {_plain(client.laddr) for client in self._client_sockets()}
        self._inodes_by_descriptor = {}
        for served in self._server_sockets():
            if not served.raddr:
                continue
            with suppress(OSError), _borrow(served) as connection:  # it may have ended meanwhile
                if _plain(connection.getsockname()) != self._address:
                    continue
                if _plain(connection.getpeername()) in ours:
                    self._inodes_by_descriptor[served.fd] = os.fstat(connection.fileno()).st_ino
                else:
                    connection.shutdown(socket.SHUT_RDWR)

    def _is_connected(self) -> bool:
        for descriptor, inode in self._inodes_by_descriptor.items():
            with suppress(OSError):
                if os.fstat(descriptor).st_ino == inode:
                    return True
        return False

    def _reconnect_when_dropped(self) -> None:
        """Sail drops a connection that misses a ping, as it may while the process is suspended."""
        while not self._released.wait(_WATCH_SECONDS):
            if not self._is_connected():
                with suppress(OSError):
                    self._reconnect()

    def _reconnect(self) -> None:
        """The port stays locked. Our socket's first packet is dropped, and we admit it before it tries again."""
        connected = grpc.channel_ready_future(self._channel)
        try:
            while not connected.done():
                if self._released.wait(_ADMIT_SECONDS):
                    return
                for waiting in self._client_sockets():
                    if waiting.status == psutil.CONN_SYN_SENT:
                        with _borrow(self._listening) as listener, _borrow(waiting) as client:
                            self._lock.admit(listener, client)
        finally:
            connected.cancel()
        self._drop_strangers()
