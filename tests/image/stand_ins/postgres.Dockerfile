FROM stand-in/debian
RUN apt-get update -qq && \
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql && \
    pg_dropcluster 15 main && install -d -o postgres -m 700 /var/lib/postgresql/data
ENV PATH=/usr/lib/postgresql/15/bin:$PATH PGDATA=/var/lib/postgresql/data LANG=C.UTF-8
COPY postgres.sh /
USER postgres
STOPSIGNAL SIGINT
CMD ["sh", "/postgres.sh"]
