package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/expr"
)

// Holder is what a field belongs to. Histories store these names, as part of a policy.Need.
type Holder string

// The holders. A state's object counts as Dst.
const (
	Src     Holder = "src"
	Dst     Holder = "dst"
	Event   Holder = "event"
	Globals Holder = "global"
)

// Field says what an Attr leaf of a table reads.
func Field(leaf *expr.Expr) (Holder, string) {
	holder, name, _ := strings.Cut(leaf.Name, ".")
	return Holder(holder), name
}

func isTime(e *expr.Expr) bool {
	return e.Op == expr.Attr && e.Name == string(Event)+"."+event.ParamTime
}

func isID(e *expr.Expr) bool {
	if e.Op != expr.Attr {
		return false
	}
	holder, name := Field(e)
	return name == event.AttrID && (holder == Src || holder == Dst)
}

// ReadsGlobal reports whether an expression of a table reads a global.
func ReadsGlobal(e *expr.Expr) bool {
	return mentions(e, func(leaf *expr.Expr) bool {
		holder, _ := Field(leaf)
		return leaf.Op == expr.Attr && holder == Globals
	})
}

// site is the event that a field is read from, while a query still spans several. It is written in front of the field.
type site struct {
	element Element
	// pick is everyCopy, or else names one copy of a counted edge.
	pick int
}

const (
	everyCopy = 0
	// anyCopy is the copy from which an operand's variables take their values.
	anyCopy = -1
)

func edgeSite(edge int) site { return site{element: Element{Index: edge}} }

func nodeSite(node int) site { return site{element: Element{IsNode: true, Index: node}} }

func (s site) prefix() string {
	kind := "e"
	if s.element.IsNode {
		kind = "n"
	}
	return kind + strconv.Itoa(s.element.Index) + ":" + strconv.Itoa(s.pick) + "/"
}

func (s site) field(holder Holder, name string) *expr.Expr {
	return expr.Named(expr.Attr, s.prefix()+string(holder)+"."+name)
}

// splitSite takes apart an Attr leaf that site.field made.
func splitSite(leaf *expr.Expr) (s site, field string) {
	prefix, field, _ := strings.Cut(leaf.Name, "/")
	index, pick, _ := strings.Cut(prefix[1:], ":")
	s.element.IsNode = prefix[0] == 'n'
	s.element.Index, _ = strconv.Atoi(index)
	s.pick, _ = strconv.Atoi(pick)
	return s, field
}

// sitesOf lists the sites that e reads.
func sitesOf(e *expr.Expr) []site {
	var sites []site
	e.Walk(func(leaf *expr.Expr) {
		if leaf.Op != expr.Attr {
			return
		}
		if s, _ := splitSite(leaf); !slices.Contains(sites, s) {
			sites = append(sites, s)
		}
	})
	return sites
}

// moveSites makes e read other sites.
func (b *builder) moveSites(e *expr.Expr, move func(site) site) *expr.Expr {
	return b.rewrite(e, expr.Attr, func(leaf *expr.Expr) *expr.Expr {
		s, field := splitSite(leaf)
		return expr.Named(expr.Attr, move(s).prefix()+field)
	})
}

// withoutSite turns an expression about one site into one for a table.
func (b *builder) withoutSite(e *expr.Expr) *expr.Expr {
	return b.rewrite(e, expr.Attr, func(leaf *expr.Expr) *expr.Expr {
		_, field := splitSite(leaf)
		return expr.Named(expr.Attr, field)
	})
}
