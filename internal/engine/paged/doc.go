// Package paged holds the containers in which the matcher keeps its summaries.
//
// All of them are built on Array, which keeps its elements in pages of about 100 KB. Elements refer to each other by
// 32-bit IDs, so the pages hold no pointers and the garbage collector does not scan them. Nothing grows by more than a
// page at a time, and freed elements are reused.
//
// Every write goes through Array.Edit, which gives each container two things without code of its own:
//
//   - Undo. While a Journal is on, Edit saves the element's old value there.
//   - Snapshots. Freeze takes the pages as they are, and Edit copies a frozen page before it writes to it.
//
// Nothing here is safe for concurrent use, but a Snapshot may be written while its Store changes.
package paged
