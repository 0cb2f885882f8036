FROM stand-in/debian
RUN apt-get update -qq && apt-get install -qq --no-install-recommends redis-server
# The official image too is open to its network.
ENTRYPOINT ["sh", "-c", "exec \"$@\" --protected-mode no", "sh"]
