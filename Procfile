worker: exec ict worker ${PORT:+--http-port "$PORT"}
web: [ -n "$ICT_TOKEN_FILE" ] || unset ICT_HTTP_HOST; exec ict serve ${PORT:+--http-port "$PORT"}
