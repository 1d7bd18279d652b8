package wrap

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// place is the left side of an assignment.
type place struct {
	targets []model.Target
	isAttr  bool
	// The outermost object that the place is known to lie in is at before + base + after, which is a pointer.
	// From there, selectors lead to the place.
	base          ast.Expr
	before, after string
	selectors     string
	obstacle      string
}

func (s *scanner) placeOf(e ast.Expr) *place {
	if selector, ok := ast.Unparen(e).(*ast.SelectorExpr); ok {
		if field := s.fieldPlace(selector); field != nil {
			return field
		}
	}
	if isBlank(e) {
		return &place{}
	}
	return &place{targets: s.held(s.typeOf(e)), base: e, before: "&"}
}

func isBlank(e ast.Expr) bool {
	name, ok := ast.Unparen(e).(*ast.Ident)
	return ok && name.Name == "_"
}

func (s *scanner) fieldSelection(e ast.Expr) (*ast.SelectorExpr, *types.Selection) {
	selector, _ := ast.Unparen(e).(*ast.SelectorExpr)
	if selection := s.info.Selections[selector]; selection != nil && selection.Kind() == types.FieldVal {
		return selector, selection
	}
	return nil, nil
}

// fieldPlace returns nil unless the expression selects a field.
func (s *scanner) fieldPlace(e *ast.SelectorExpr) *place {
	_, selection := s.fieldSelection(e)
	if selection == nil {
		return nil
	}
	p, field := &place{}, selection.Obj().(*types.Var)
	for _, owner := range s.findOwners(e, selection, p) {
		p.targets = union(p.targets, s.attrOf(owner, field.Name()))
		p.isAttr = p.isAttr || len(s.attrOf(owner, field.Name())) > 0
		if _, embedded := s.classOf(field.Type()); embedded != nil && field.Embedded() {
			for _, attr := range embedded.Attrs {
				p.targets = union(p.targets, s.attrOf(owner, attr.Name))
			}
		}
	}
	p.targets = union(p.targets, s.held(field.Type()))
	return p
}

// findOwners returns the struct that declares a field and those that embed it by value, and sets the way to the place.
func (s *scanner) findOwners(e *ast.SelectorExpr, selection *types.Selection, p *place) (owners []types.Type) {
	p.base, p.selectors = e.X, "."+e.Sel.Name+p.selectors
	t, isPointer := pointee(selection.Recv())
	owners = []types.Type{t}
	path, hidden := "", false
	for _, i := range selection.Index()[:len(selection.Index())-1] {
		embedded := structOf(t).Field(i)
		var throughPointer bool
		path, hidden = path+"."+embedded.Name(), hidden || !embedded.Exported() && embedded.Pkg() != s.pkg
		if t, throughPointer = pointee(embedded.Type()); throughPointer {
			owners, isPointer, p.after = nil, true, path
			if hidden {
				p.obstacle = "it is reached here through an embedded pointer that this package cannot name"
			}
		}
		owners = append(owners, t)
	}
	if isPointer {
		return owners
	}
	if outer, selection := s.fieldSelection(e.X); selection != nil && selection.Obj().(*types.Var).Embedded() {
		return append(owners, s.findOwners(outer, selection, p)...)
	}
	p.before = "&"
	return owners
}

// attrOf returns the field as a target, if policies can name it.
func (s *scanner) attrOf(owner types.Type, field string) []model.Target {
	name, class := s.classOf(owner)
	if class == nil || model.Find(class.Attrs, field) == nil && (class.ID == nil || class.ID.Name != field) {
		return nil
	}
	return []model.Target{{Class: name, Field: field}}
}

func (s *scanner) isMapElement(e ast.Expr) bool {
	index, ok := ast.Unparen(e).(*ast.IndexExpr)
	return ok && !s.info.Types[index].Addressable()
}

// assignment is a statement that gives some objects new values.
type assignment struct {
	*scanner
	statement   ast.Stmt
	left, right []ast.Expr
	operator    token.Token
	places      []*place
	function    *function
	// inHeader says that the statement is in the header of an if, a for or a switch, where no block can stand.
	inHeader bool
}

func (s *scanner) assignment(statement ast.Stmt, left []ast.Expr, operator token.Token, right []ast.Expr) {
	a := &assignment{scanner: s, statement: statement, left: left, right: right, operator: operator, function: s.enclosing()}
	site := model.Site{Kind: model.Update}
	switch s.parent().(type) {
	case *ast.IfStmt, *ast.ForStmt, *ast.SwitchStmt, *ast.TypeSwitchStmt:
		a.inHeader = true
	}
	if a.inSelect() {
		site.Obstacle = "a case of a select assigns it here: receive into a variable first"
	}
	for i, e := range left {
		p := s.placeOf(e)
		if len(left) == len(right) && !isBlank(e) {
			s.findBoxing(right[i], s.typeOf(e))
		}
		if !p.isAttr {
			s.addObstacle(e, s.fieldsAround(e), "its contents change here: assign the field instead")
		}
		if operator == token.DEFINE || s.isMapElement(e) {
			a.replacement(i, p.targets)
			p = &place{}
		}
		if p.obstacle != "" && len(p.targets) > 0 {
			site.Obstacle = p.obstacle
		}
		a.places, site.Targets = append(a.places, p), union(site.Targets, p.targets)
	}
	if len(site.Targets) > 0 {
		s.addSite(statement.Pos(), site, a.wrap)
	}
}

// replacement handles a whole object that replaces one in a map, or in a variable that := declares again.
func (a *assignment) replacement(i int, targets []model.Target) {
	name, isName := a.left[i].(*ast.Ident)
	if len(targets) == 0 || isName && a.info.Uses[name] == nil {
		return
	}
	c := &creation{Site: model.Site{Kind: model.Update, Targets: targets, Copy: true}, function: a.function, context: "nil"}
	switch {
	case len(a.left) == len(a.right) && types.Identical(a.typeOf(a.left[i]), a.typeOf(a.right[i])) && !a.inSelect():
		a.addCreation(c, a.right[i], "")
	case isName && !a.inHeader && !a.inSelect(): // nothing can use the variable before the next statement
		a.addSite(name.Pos(), c.Site, func(index int) { a.surround(a.statement, "", "; "+c.opening(index)+name.Name+")") })
	default:
		a.addObstacle(a.left[i], targets, "this statement replaces the whole object: assign it from a variable of its type")
	}
}

// inSelect reports whether the statement is what a case of a select waits for.
func (a *assignment) inSelect() bool {
	clause, ok := a.parent().(*ast.CommClause)
	return ok && clause.Comm == a.statement
}

// hasEffects reports whether evaluating something may call a function or wait.
func (s *scanner) hasEffects(e ast.Expr) bool {
	for n := range ast.Preorder(e) {
		switch n := n.(type) {
		case *ast.CallExpr:
			if name := calleeName(n.Fun); !s.info.Types[n.Fun].IsType() && (name == nil || s.info.Uses[name] != types.Universe.Lookup("len")) {
				return true
			}
		case *ast.UnaryExpr:
			if n.Op == token.ARROW {
				return true
			}
		case *ast.CompositeLit:
			return true
		}
	}
	return false
}

// wrap stages the new values, has them judged together, and then stores them:
//
//	{ root := a; target := &root.Balance; staged := Zero(target); staged = amount; staged = *target - staged;
//	  if On(7) { Update(frame, 7, Stage(root, target, staged)) }; *target = staged }
func (a *assignment) wrap(index int) {
	frame := a.function.frame()
	a.replace(a.statement, func() string {
		var code stagedAssignment
		for i := range a.left {
			a.stage(&code, i)
		}
		opening := strings.Join(code.locate, "") + strings.Join(code.operands, ", ")
		text := opening + a.operation(opening, strings.Join(code.relocate, "")) +
			fmt.Sprintf("; if _lasco.On(%d) { _lasco.Update(%s, %[1]d, %[3]s) }", index, frame, strings.Join(code.changes, ", ")) +
			strings.Join(code.store, "")
		if a.inHeader {
			return "func() { " + text + " }()"
		}
		return "{ " + text + " }"
	})
}

// stagedAssignment has the parts of the code, each with an entry for some of the left sides.
type stagedAssignment struct{ locate, operands, relocate, changes, store []string }

func (a *assignment) stage(code *stagedAssignment, i int) {
	p := a.places[i]
	if p.base == nil || p.obstacle != "" {
		code.operands = append(code.operands, a.render(a.left[i]))
		return
	}
	root, target, staged := fmt.Sprint("_lascoRoot", i), fmt.Sprint("_lascoTarget", i), fmt.Sprint("_lascoStaged", i)
	rootText, targetText := p.before+"("+a.render(p.base)+")"+p.after, root
	if p.selectors != "" {
		targetText = "&" + root + p.selectors
	}
	code.locate = append(code.locate, fmt.Sprintf("%s := %s; %s := %s; %s := _lasco.Zero(%[3]s); ", root, rootText, target, targetText, staged))
	// The compiler calls the functions on the right before it reads the variables on the left, and programs rely on it.
	if slices.ContainsFunc(a.right, a.hasEffects) && !a.hasEffects(p.base) && !strings.Contains(rootText, "\n") {
		code.relocate = append(code.relocate, fmt.Sprintf("; %s = %s; %s = %s", root, rootText, target, targetText))
	}
	code.operands, code.store = append(code.operands, staged), append(code.store, fmt.Sprintf("; *%s = %s", target, staged))
	if len(p.targets) > 0 {
		code.changes = append(code.changes, fmt.Sprintf("_lasco.Stage(%s, %s, %s)", root, target, staged))
	}
}

// operation returns what follows the staged operands, with the line breaks that the text before it has lost.
func (a *assignment) operation(opening, relocate string) string {
	end := a.statement.End()
	if len(a.right) > 0 {
		end = a.right[0].Pos()
	}
	assign := " = " + strings.Repeat("\n", max(0, strings.Count(a.original(a.statement.Pos(), end), "\n")-strings.Count(opening, "\n")))
	right := a.renderRange(end, a.statement.End())
	switch operator := a.operator.String(); a.operator {
	case token.ASSIGN:
		return assign + right + relocate
	case token.INC, token.DEC:
		return assign + "*_lascoTarget0; _lascoStaged0" + operator
	case token.SHL_ASSIGN, token.SHR_ASSIGN: // the count has a type of its own
		return assign + "*_lascoTarget0; _lascoStaged0 " + operator + " " + right
	default:
		return assign + right + relocate + "; _lascoStaged0 = *_lascoTarget0 " + strings.TrimSuffix(operator, "=") + " _lascoStaged0"
	}
}
