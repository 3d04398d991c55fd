"""The certificate of a graph of covering relations. The checker reads it, so nothing here is trusted."""
