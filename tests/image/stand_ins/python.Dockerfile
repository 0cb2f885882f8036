FROM stand-in/debian
RUN apt-get update -qq && \
    apt-get install -qq --no-install-recommends python3-venv python-is-python3 ca-certificates && \
    apt-get clean && rm -r /var/lib/apt/lists/*
