"""Puts the chips in standby for any sleep, at the word of the kernel bridge, which waits for that."""

import asyncio
from collections.abc import Callable

from blightd.core.board import Board
from blightd.frontends.bridge_device import BridgeDevice
from blightd.frontends.bridge_light import Answerer


class KernelSleep:
    def __init__(self, board: Board, loop: asyncio.AbstractEventLoop, before_resume: Callable[[], None]) -> None:
        """Raises OSError without the module, or with one that does not tell of sleep."""
        self._board = board
        self._before_resume = before_resume
        self._device = BridgeDevice.attach_to_sleep()
        self._answerer = Answerer(self._device)
        self._loop = loop
        self._loop.add_reader(self._device, self._take_request)

    def close(self) -> None:
        self._loop.remove_reader(self._device)
        self._device.close()

    def _take_request(self) -> None:
        if not (request := self._device.read_request()):
            return
        if request.blanked:
            self._answerer.answer_after(self._board.suspend())
        else:
            self._before_resume()
            self._board.resume()
