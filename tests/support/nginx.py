"""nginx before an API, to which it speaks HTTP/1.0. It reads no faster than its caller does."""

from contextlib import contextmanager

from tests.support.processes import Process, free_port

NGINX = """
daemon off;
master_process off;
pid {folder}/nginx.pid;
error_log stderr notice;
events {{}}
http {{
  access_log off;
  client_max_body_size 0;
  proxy_max_temp_file_size 0;
  {temporary}
  server {{
    listen 127.0.0.1:{port};
    location /lab/bisbm/ {{ proxy_pass {api}/; proxy_set_header Host $http_host; }}
  }}
}}
"""


@contextmanager
def proxy_to(api, folder):
    """It takes the root path off, and answers 404 to anything outside it."""
    kinds, port = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"), free_port()
    temporary = " ".join(f"{kind}_temp_path {folder};" for kind in kinds)
    settings = folder / "nginx.conf"
    settings.write_text(NGINX.format(folder=folder, port=port, api=api, temporary=temporary))
    command = ["nginx", "-e", "stderr", "-p", folder, "-c", settings]
    with Process(command, folder / "nginx.log", "getrlimit"):
        yield f"http://127.0.0.1:{port}/lab/bisbm/"
