"""The kinds of index. Each implements `IndexKind`, and nothing outside asks which kind an index is."""
