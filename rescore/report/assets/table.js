// The report's list of utterances, and the start of the page.

const rows = data.rows.map((row, number) => {
  const [errorsBefore, errors, least] = [row.before, row.after, row.oracle].map((counts) => counts && sum(counts.slice(1)));
  const length = row.after && sum(row.after.slice(0, 3));
  return { ...row, number, length, errorsBefore, errors, least, change: row.after && errors - errorsBefore };
});

const utterances = listing({
  rows,
  texts: (row) => (row.texts ??= [["Result", row.failed ?? row.text], ["Reference", row.reference ?? ""], [BEFORE, row.first]].map(([name, text]) => [name, asWritten(text)])),
  columns: !hasReferences ? [] : [
    { key: "length", name: "Length", value: (row) => row.length },
    { key: "before", name: "Before", value: (row) => row.errorsBefore },
    { key: "after", name: "After", value: (row) => row.errors },
    { key: "change", name: "Change", rising: true, value: (row) => row.change, cell: (row) => el("td.number", null, el(`span.pill.${tone(row.change)}`, null, signed(row.change))) },
    { key: "oracle", name: "Oracle", value: (row) => row.least },
  ],
  kinds: {
    Changed: (row) => row.changed,
    ...(hasReferences && { Better: (row) => row.change < 0, Worse: (row) => row.change > 0, "With errors": (row) => row.errors > 0 }),
    ...(rows.some((row) => row.failed) && { Failed: (row) => row.failed }),
  },
  filters: {
    cause: (cause) => Object.hasOwn(CAUSES, cause) && [CAUSES[cause][0], (row) => row.causes?.includes(cause)],
    component: (name) => [`${name} changes the result`, (row) => row.without?.[name]?.differs],
    confusion: (said, heard = "") => [
      said && heard ? `${said} → ${heard}` : said ? `Deleted: ${said}` : `Inserted: ${heard}`,
      (row) => row.confusions?.some(([a, b]) => a === said && b === heard),
    ],
    warned: () => ["With warnings", (row) => row.warned],
  },
  detail: drawUtterance,
});

showOverview(utterances.node);
utterances.start();
