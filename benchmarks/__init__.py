"""Speed and memory, each beside a peer or a baseline of the same run. See docs/performance.md."""
