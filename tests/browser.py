"""Headless Chromium for tests, driven over its debugging pipe, so that no port is opened.

A test module takes the fixture with `from tests.browser import browser`.
"""

import base64
import json
import os
import select
import shutil
import signal
import time

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
PATIENCE = 90  # seconds; a loaded machine is slow to start a browser


def find_chromium():
    names = [os.environ.get("RESCORE_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, filter(None, names))), None)


class Browser:
    """One tab. `errors` and `requests` hold what the page has logged and fetched since `open`."""

    def __init__(self, program, profile, flags=()):
        import fcntl

        command = [program, *FLAGS, *flags, f"--user-data-dir={profile}"]
        if os.geteuid() == 0:
            command.append("--no-sandbox")
        (commands, self._out), (self._in, answers) = os.pipe(), os.pipe()
        # Chromium wants the pipe as descriptors 3 and 4, so ours must first be clear of those.
        ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in (commands, answers)]
        actions = [(os.POSIX_SPAWN_DUP2, end, 3 + k) for k, end in enumerate(ends)]
        actions += [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2)]
        self._pid = os.posix_spawn(
            program, [*command, "about:blank"], os.environ, file_actions=actions, setpgroup=0
        )
        for end in (commands, answers, *ends):
            os.close(end)
        self._buffer, self._count, self._session = b"", 0, {}
        self.errors, self.requests = [], []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1280, 900)

    def close(self):
        os.killpg(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        os.close(self._in)
        os.close(self._out)

    def _receive(self):
        while b"\0" not in self._buffer:
            assert select.select([self._in], [], [], PATIENCE)[0], "the browser does not answer"
            chunk = os.read(self._in, 1 << 20)
            assert chunk, "the browser has gone"
            self._buffer += chunk
        message, _, self._buffer = self._buffer.partition(b"\0")
        return json.loads(message)

    def call(self, method, **params):
        """Send a command of the DevTools protocol, and return its result."""
        self._count += 1
        command = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._out, json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != self._count:
            event, told = message.get("method"), message.get("params")
            if event == "Runtime.exceptionThrown":
                self.errors.append(told["exceptionDetails"]["exception"].get("description"))
            elif event == "Log.entryAdded" and told["entry"]["level"] == "error":
                self.errors.append(told["entry"]["text"])
            elif event == "Network.requestWillBeSent":
                self.requests.append(told["request"]["url"])
        assert "error" not in message, message
        return message["result"]

    def run(self, script):
        """The value of some JavaScript, awaited if it is a promise."""
        answer = self.call(
            "Runtime.evaluate",
            expression=script,
            returnByValue=True,
            awaitPromise=True,
            userGesture=True,
        )
        assert "exceptionDetails" not in answer, answer["result"].get("description")
        return answer["result"].get("value")

    def wait(self, condition):
        """Wait until some JavaScript is true."""
        deadline = time.monotonic() + PATIENCE
        while not self.run(f"Boolean({condition})"):
            assert time.monotonic() < deadline and not self.errors, (condition, self.errors)
            time.sleep(0.05)

    def open(self, url):
        self.call("Page.navigate", url="about:blank")
        self.errors, self.requests = [], []
        self.call("Page.navigate", url=url)
        self.wait("location.href !== 'about:blank' && document.readyState === 'complete'")

    def texts(self, selector):
        return self.run(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)"
        )

    def click(self, selector):
        self.run(f"document.querySelector({json.dumps(selector)}).click()")

    def type(self, selector, text):
        """Replace what a field holds."""
        self.run(f"(e => (e.focus(), e.select()))(document.querySelector({json.dumps(selector)}))")
        self.call("Input.insertText", text=text)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = find_chromium()
    if not program or os.name != "posix":
        pytest.skip("no Chromium on the PATH: install it, or set RESCORE_CHROMIUM")
    tab = Browser(program, tmp_path_factory.mktemp("profile"))
    yield tab
    tab.close()
