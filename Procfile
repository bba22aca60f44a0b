worker: exec ict worker ${PORT:+--http-port "$PORT"}
web: [ -n "$ICT_TOKEN_FILE" ] || unset ICT_HTTP_HOST; exec ict serve ${PORT:+--http-port "$PORT"}
notify: [ -n "$ICT_PUSHES" ] || exec tail -f /dev/null; exec ict notify --group "${ICT_GROUP:-ict}-notify" ${PORT:+--http-port "$PORT"}
