"""What runs a filter: its blocks' neighbourhoods, threads, ranks, reruns and the merge."""
