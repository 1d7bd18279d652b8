// Package policy holds checked policies: what the compiler makes of policy files, with templates expanded and imports
// resolved. Everything here but the rows of a table is immutable, and obeys the static rules of the language.
package policy

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Set is everything that a group of policy files declares.
type Set struct {
	// Policies are in the order of their declarations, those that are not in force included.
	Policies []*Policy
	// Globals are the initial values.
	Globals event.Attrs
	// Zone is the one that the global "timezone" names, else the machine's.
	Zone *time.Location

	FileRules []FileRule
	UserRules []UserRule

	// Tables holds those of templates too.
	Tables []*Table
}

// InForce returns the policies that judge steps.
func (s *Set) InForce() []*Policy {
	var active []*Policy
	for _, p := range s.Policies {
		if p.Standing == InForce {
			active = append(active, p)
		}
	}
	return active
}

// Find returns the policy with that name, or nil.
func (s *Set) Find(name string) *Policy {
	for _, p := range s.Policies {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// Standing says whether a policy is in force, only defined, or disabled.
type Standing uint8

// The standings.
const (
	InForce  Standing = iota
	Defined           // only named, for compositions
	Disabled          // nullified: as an operand it is met wherever it applies
)

// Policy is a named graph or composition.
type Policy struct {
	Name        string
	Description string
	Pos         source.Pos
	Standing    Standing
	Formula     *Formula
	Responses   Responses
}

// Operator is the kind of a Formula.
type Operator uint8

// The policy operations of §6.
const (
	Leaf Operator = iota // Graph
	Not                  // one operand
	And                  // two or more
	Or                   // two or more
	Null                 // one operand, which is disabled: met wherever it is applicable
)

// Formula combines graphs. Beneath a Not or an Or, all graphs have the same nodes and edges by position (ends, kind,
// count and spread), and none has an Obligation or a Prohibition.
type Formula struct {
	Operator Operator
	Graph    *Graph
	Operands []*Formula
}

// Graphs returns the leaves from left to right.
func (f *Formula) Graphs() []*Graph {
	if f.Operator == Leaf {
		return []*Graph{f.Graph}
	}
	var graphs []*Graph
	for _, operand := range f.Operands {
		graphs = append(graphs, operand.Graphs()...)
	}
	return graphs
}

// EnabledGraphs is Graphs without those of disabled operands.
func (f *Formula) EnabledGraphs() (graphs []*Graph) {
	if f.Operator == Leaf {
		return []*Graph{f.Graph}
	}
	for _, operand := range f.Operands {
		if f.Operator != Null {
			graphs = append(graphs, operand.EnabledGraphs()...)
		}
	}
	return graphs
}

// Responses are what follows a violation, besides logging it.
type Responses struct {
	Deny bool
	Set  event.Attrs
	Run  []Command
	// Block and Override each imply Deny.
	Block *Block
	// Override is how long a refused user may let themselves in, or 0.
	Override time.Duration
}

// Block is a block response. In every graph that is not disabled, a plain edge touches its node.
type Block struct {
	Node string
	Pos  source.Pos
	// For is 0 for a block that lasts until it is released.
	For time.Duration
}

// Command is a run response. Its arguments name only constants, globals and variables that the match fixes.
type Command struct {
	Program string
	Args    []*expr.Expr
}
