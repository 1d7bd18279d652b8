package plan

import (
	"fmt"
	"time"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Now names the Global leaf that holds the time of the step being judged.
const Now = "#now"

// NoWindow is the window of a table that never forgets.
const NoWindow time.Duration = -1

// NoColumn stands where a column's index is optional.
const NoColumn = -1

// Policy is the plan of one policy.
type Policy struct {
	Source *policy.Policy
	Tables []*Table
	Rules  []*Rule
}

// Role says what a table's events are wanted for.
type Role uint8

// The roles.
const (
	Partner   Role = iota // to be part of a match
	Absence               // to undo the matches of later steps, as in no edge
	Discharge             // to meet an obligation
	Summand               // to count in a total, whether or not they also take another part
)

// Table says which events or states a part of a rule takes, and what it remembers of them.
type Table struct {
	Pos  source.Pos
	Role Role
	// States is set for an isolated node, and then Named lists the attributes whose change makes a state new.
	States bool
	Named  []string

	// An event must pass all three filters. Scope comes from the domain and Static from the requirement. Dynamic has
	// the conditions that read a global.
	Scope, Static, Dynamic []*expr.Expr
	Columns                []*expr.Expr

	// Depth is how many events with equal columns are counted. With 0, nothing is kept.
	Depth  int64
	Window time.Duration
	// Grace is how long after leaving the window an event can still matter to a replay.
	Grace time.Duration
	// Conflicts says that two parts could claim the same event, so that a count alone is not enough.
	Conflicts bool
	// Extreme is a column of which only the Depth best values are kept, or NoColumn.
	Extreme     int
	KeepLargest bool
	// Earlier says that a match takes no event of its own moment, so that such events displace no older one yet. The
	// extreme column is then the time.
	Earlier bool

	// Amount is what the events of a row add up, or nil. A row is then full once their sum is past Limit.
	Amount *expr.Expr
	Limit  value.Value
}

// Rule finds one kind of violation or, if it has a RequiredEdge, the matches that start an obligation.
type Rule struct {
	Graph *policy.Graph
	Parts []*Part
	// Rows are the clauses for which a match picks a row.
	Rows  []RowClause
	Joins []*Join
	// Absences and NoRows are by the Global leaf that is true if too few events fit, or no row.
	Absences     map[string]*AbsentEdge
	NoRows       map[string]*RowLookup
	RequiredEdge *RequiredEdge
	// Bindings compute the graph's variables from a witness, each from those before it.
	Bindings []Binding
}

// AbsentEdge is a no edge, which holds while its lookup finds fewer than Times events.
type AbsentEdge struct {
	*Lookup
	Times int64
	// Distinct is the column whose different values are counted instead, or NoColumn.
	Distinct int
}

// Part stands for Count events or states or, if its table has an Amount, for as many as there are.
type Part struct {
	Table *Table
	Slots []string // one for each column
	Count int64
	// Origins are the edges or the node that the part stands for.
	Origins []Origin
	// ConflictGroup is the same number for all parts that could claim the same event.
	ConflictGroup int

	// Copies finds the rows that count, once a join has filled the slots. It is nil if Count is 1.
	Copies *Lookup
	// Distinct is the column in which the copies must differ, or NoColumn.
	Distinct int
}

// Origin is a share of a part's count.
type Origin struct {
	Element Element
	Count   int64
}

// Element is an edge or an isolated node of a graph.
type Element struct {
	IsNode bool
	Index  int
}

// Join completes a match in which the newest event takes the part Trigger.
type Join struct {
	Trigger int
	Tests   []Test
	Steps   []Step
}

// Step tries in turn each row of a part (Lookup) or of a policy's table (Rows), or else fills one slot.
type Step struct {
	// Undecided says that the RequiredEdge reads a slot that is not filled yet. Otherwise one match is enough.
	Undecided bool

	Part   int
	Lookup *Lookup
	// Fork, if set, is another order for this step and all after it.
	Fork *Fork

	Rows *RowLookup

	Slot  string
	Value *expr.Expr
	Tests []Test
}

// Fork lets the matcher start from a policy's table if that has fewer rows to try than a summary. Which has is known
// only then: one client has 5,000 rivals, and one user has read 5,000 clients.
type Fork struct {
	Steps []Step // the first has Rows
	// Pure says that whether a row of the summary leads anywhere depends only on Reads and on the policy's tables.
	Pure  bool
	Reads []*expr.Expr
}

// Lookup finds the rows of a table that have the given keys and pass the tests.
type Lookup struct {
	Table *Table
	Keys  []Key
	Free  []Free
	Tests []Test
	// Enough, unless it is 0, is how many rows that pass are worth trying: if none leads to a match, no other would.
	Enough int64
}

// Key is a column whose value is known beforehand.
type Key struct {
	Column int
	Value  *expr.Expr
}

// Free is a column that fills a slot.
type Free struct {
	Column int
	Slot   string
}

// Test is a condition on slots.
type Test struct {
	Condition *expr.Expr
	// Final says that if a row fails it, all older rows would too.
	Final bool
}

// RequiredEdge is a required edge. Its lookup runs the other way: a new event looks for the matches that wait for it.
type RequiredEdge struct {
	Edge   int
	Within time.Duration
	Lookup *Lookup
	// Reads lists the slots of the match that the lookup needs.
	Reads []string
}

// Binding defines a variable. Its Attr leaves are fields of the event that From matched.
type Binding struct {
	Name  string
	From  Element
	Value *expr.Expr
}

// Error says that a policy is too complex to plan.
type Error struct {
	Pos     source.Pos
	Message string
}

func (e *Error) Error() string { return e.Pos.String() + ": " + e.Message }

// New plans a policy. An error is an *Error.
func New(p *policy.Policy) (*Policy, error) {
	b := &builder{plan: &Policy{Source: p}, tables: map[string]*Table{}}
	b.addFormula(p.Formula, broken)
	switch {
	case b.tooWide:
		return nil, &Error{p.Pos, fmt.Sprintf("policy %s is too complex: it has more than %d different edges and isolated nodes; "+
			"write edges that are alike as one, with times", p.Name, MaxParts)}
	case b.exhausted():
		return nil, &Error{p.Pos, "policy " + p.Name + " is too complex: it has too many conditions, or can be violated in too " +
			"many different ways; split it, or use fewer nodes, or fewer operands of or and not"}
	}
	return b.plan, nil
}

// maxWork bounds the size of a plan, in expression nodes written. Real policies take a few hundred.
const maxWork = 1_000_000

// MaxParts bounds the edges and isolated nodes of a rule, once those that are alike have become counters. Planning
// its joins takes time in the cube of that.
const MaxParts = 64

// builder holds what the rules of one policy share.
type builder struct {
	plan    *Policy
	tables  map[string]*Table
	serial  int
	work    int
	tooWide bool
}

// exhausted reports whether planning must give up. Each step that can multiply its input checks it.
func (b *builder) exhausted() bool { return b.work > maxWork || b.tooWide }

func (b *builder) nextSerial() int {
	b.serial++
	return b.serial
}
