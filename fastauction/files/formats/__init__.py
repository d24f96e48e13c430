"""Each kind of file, read into a `Table` of raw cells and written from columns."""
