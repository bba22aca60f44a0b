worker: exec ict worker ${PORT:+--http-port "$PORT"}
