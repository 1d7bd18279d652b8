// Package plan turns each policy into a few joins over small summaries of the past.
//
// A violation is a query: the domain and the negated requirement. Planning takes five steps.
//
//  1. The query is written as alternatives, each a plain conjunction (violation.go). Splitting a negated requirement
//     is what makes it useful: in a Chinese Wall, the negation of $S1 != $S2 is an equality, hence an index key.
//
//  2. A counted edge stays one part with a count. Where only some copy must do something, such as break the
//     requirement, that copy becomes a part of its own (copies.go). The other way round, edges that were written out
//     but can swap their events become one counted part (merge.go). A total is a counted part whose events have weights.
//
//  3. Each condition that one event can decide alone becomes a filter of that event's part. What the rest of the query
//     still reads from the event are the part's columns (localize.go).
//
//  4. Events with equal columns are interchangeable, so a part's table keeps only as many of them as one match could
//     use. If a column is only ever wanted large, or small, it keeps only the best values (table.go, trend.go).
//
//  5. For each part that the newest event could take, the other parts are put in an order in which each is looked up
//     by the values known so far (join.go). The rows of a policy's tables are looked up in the same way, and where it
//     is not clear which to start from, both orders are planned (rows.go).
//
// Plans are made of ordinary expressions. In a table, an Attr leaf is a Field of the event. Elsewhere a Var leaf is a
// slot, which a column or an assignment fills, and a Global leaf is a global at this step, Now, a Cell, or a key
// of Rule.Absences or Rule.NoRows.
package plan
