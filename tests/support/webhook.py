"""A receiver for Apprise's json:// service, on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-token"


class Webhook:
    """It answers with `status`, once `open` is set."""

    def __init__(self):
        self.messages, self.calls, self.status, self.open = [], 0, 200, threading.Event()
        self.open.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["content-length"])))
                status, hook.calls = hook.status, hook.calls + 1
                hook.open.wait(60)
                hook.messages += [message] * (status == 200)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self.url = f"json://user:{SECRET}@127.0.0.1:{self._server.server_port}/{SECRET}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def text(self):
        return "\n".join(message["message"] for message in self.messages)

    def close(self):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()
