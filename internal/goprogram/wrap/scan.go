package wrap

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// scanner finds the classes and the sites of one file.
type scanner struct {
	*Program
	*file
	pkg  *types.Package
	info *types.Info
	// stack has the nodes around the one being visited, outermost first.
	stack     []ast.Node
	functions map[ast.Node]*function
	// lastAssigned has the last place where each variable is assigned after its declaration.
	lastAssigned map[types.Object]token.Pos
}

func (s *scanner) scan() {
	s.functions, s.lastAssigned = map[ast.Node]*function{}, map[types.Object]token.Pos{}
	s.checkDirectives()
	for n := range ast.Preorder(s.tree) {
		if assign, ok := n.(*ast.AssignStmt); ok {
			for _, left := range assign.Lhs {
				if name, ok := left.(*ast.Ident); ok {
					s.lastAssigned[s.info.Uses[name]] = name.Pos()
				}
			}
		}
	}
	ast.PreorderStack(s.tree, nil, func(n ast.Node, stack []ast.Node) bool {
		s.stack = stack
		return s.visit(n)
	})
}

func (s *scanner) visit(n ast.Node) (descend bool) {
	if e, ok := n.(ast.Expr); ok && s.info.Types[e].Value != nil {
		return false // a constant is never evaluated
	}
	switch n := n.(type) {
	case *ast.TypeSpec:
		if object, ok := s.info.Defs[n.Name].(*types.TypeName); ok {
			s.declare(object)
		}
	case *ast.FuncDecl:
		s.method(n)
	case *ast.ValueSpec:
		return s.variables(n)
	case *ast.CompositeLit:
		s.literal(n)
	case *ast.CallExpr:
		s.call(n)
	case *ast.AssignStmt:
		s.assignment(n, n.Lhs, n.Tok, n.Rhs)
	case *ast.IncDecStmt:
		s.assignment(n, []ast.Expr{n.X}, n.Tok, nil)
	default:
		s.findObstacles(n)
	}
	return true
}

// typeOf never returns nil, though what comes from C has no type.
func (s *scanner) typeOf(e ast.Expr) types.Type {
	if t := s.info.TypeOf(e); t != nil {
		return t
	}
	return types.Typ[types.Invalid]
}

// parent returns the node around the one being visited, brackets aside.
func (s *scanner) parent() ast.Node {
	for _, n := range slices.Backward(s.stack) {
		if _, bracket := n.(*ast.ParenExpr); !bracket {
			return n
		}
	}
	return nil
}

// checkDirectives refuses a directive that would do nothing.
func (s *scanner) checkDirectives() {
	onMethod := map[*ast.CommentGroup]bool{}
	for _, decl := range s.tree.Decls {
		if method, ok := decl.(*ast.FuncDecl); ok && method.Recv != nil {
			onMethod[method.Doc] = true
		}
	}
	for _, group := range s.tree.Comments {
		for _, c := range group.List {
			if strings.HasPrefix(c.Text, "//lasco:") && (!isCountFailures(c) || !onMethod[group]) {
				s.errorf(c.Pos(), "the only directive is %s, on the lines just above a method", countFailures)
			}
		}
	}
}
