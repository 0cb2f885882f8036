"""Where a test's webhooks go."""

import base64
import queue
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@contextmanager
def receiver(statuses, headers=(), before_answer=lambda _: None):
    """Answers with each of `statuses`, and then with the last for ever."""
    received = queue.SimpleQueue()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            before_answer(self.wfile)
            self.send_response(statuses.pop(0) if len(statuses) > 1 else statuses[0])
            for header in {"Location": "/elsewhere", **dict(headers)}.items():
                self.send_header(*header)
            self.end_headers()
            received.put((self.path, dict(self.headers), body))

        def handle(self):
            with suppress(ConnectionError):  # The sender has given up.
                super().handle()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()
