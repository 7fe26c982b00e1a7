"""report.html: one offline page to explore a run and to send to a colleague."""
