"""The experiments of the five papers, a file for each. They write docs/papers.md."""
