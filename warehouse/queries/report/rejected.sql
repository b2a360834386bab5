SELECT source_file, source_sheet, source_line, reason, raw
FROM rejected_rows
ORDER BY source_file, source_sheet, source_line
LIMIT {rejected}
