"""An HTTP server on loopback that answers as a test tells it to."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def reply(body=b"", status=200, **headers):
    """An answer. A header set to None is left out."""
    body = body.encode() if isinstance(body, str) else body

    def answer(handler):
        handler.send_response(status)
        for name, value in ({"content_length": len(body)} | headers).items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        handler.wfile.write(body)

    return answer


class WebServer:
    def __init__(self, tls=None):
        self.answers, self.requests, self.posts = {}, [], []
        self.closing = threading.Event()
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                path = self.path.partition("?")[0]
                outer.requests.append(path)
                queue = outer.answers.get(path, [reply(status=404)])
                (queue.pop(0) if len(queue) > 1 else queue[0])(self)

            def do_POST(self):
                outer.posts.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
                reply()(self)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def serve(self, path, *answers):
        """Give these answers in turn, and the last from then on. Returns the address."""
        self.answers[path] = [answer if callable(answer) else reply(answer) for answer in answers]
        return self.url + path

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
