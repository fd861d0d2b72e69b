"""Users' tables. Data flows: `files` (cells) → `layout` (named columns) → `columns` (values) → `training`."""
