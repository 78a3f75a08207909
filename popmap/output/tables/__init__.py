"""Tables and sentences that several commands share.

A command's `view.py` defines three functions of its record:

- `data`: the JSON object, without `notes`;
- `rows`: one tidy `Table` or `Stream`, for CSV and TSV;
- `document`: the blocks that people read. They are `short` for a screen, and whole for Markdown and LaTeX.
"""
