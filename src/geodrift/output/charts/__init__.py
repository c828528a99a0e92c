"""A chart as plain data, and two ways to draw it.

The report writes its own SVG: Matplotlib would take longer to load and to lay out a page than a usual fit takes.
"""
