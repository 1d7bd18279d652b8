package wrap

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// This file finds the ways in which a field can change with no assignment to it. An obstacle fails the build of a
// policy that names the field, and a leak gets a warning.

func (s *scanner) addObstacle(n ast.Node, targets []model.Target, why string) {
	if len(targets) > 0 {
		s.addSite(n.Pos(), model.Site{Kind: model.Update, Targets: targets, Obstacle: why}, nil)
	}
}

func (s *scanner) addLeak(e ast.Expr, why string) {
	if targets := s.referenced(s.typeOf(e), map[types.Type]bool{}); len(targets) > 0 {
		s.addSite(e.Pos(), model.Site{Kind: model.Leak, Targets: targets, Obstacle: why}, nil)
	}
}

// fieldsAround returns the attribute that an expression is, or is an element of.
func (s *scanner) fieldsAround(e ast.Expr) []model.Target {
	switch e := ast.Unparen(e).(type) {
	case *ast.IndexExpr:
		return s.fieldsAround(e.X)
	case *ast.SliceExpr:
		return s.fieldsAround(e.X)
	case *ast.StarExpr:
		return s.fieldsAround(e.X)
	case *ast.SelectorExpr:
		if place := s.fieldPlace(e); place != nil && place.isAttr {
			return place.targets
		}
	}
	return nil
}

func (s *scanner) findObstacles(n ast.Node) {
	switch n := n.(type) {
	case *ast.UnaryExpr:
		if n.Op == token.AND {
			s.addObstacle(n, s.fieldsAround(n.X), "its address is taken here")
		}
	case *ast.SliceExpr:
		if _, isArray := s.typeOf(n.X).Underlying().(*types.Array); isArray {
			s.addObstacle(n, s.fieldsAround(n.X), "its address is taken here, to slice it")
		}
	case *ast.SelectorExpr:
		s.findImplicitAddress(n)
	case *ast.RangeStmt:
		for _, variable := range []ast.Expr{n.Key, n.Value} {
			if variable != nil && n.Tok == token.ASSIGN {
				s.addObstacle(variable, union(s.placeOf(variable).targets, s.fieldsAround(variable)), "a range clause assigns it here: assign it in the body")
			}
		}
	}
}

func (s *scanner) findImplicitAddress(e *ast.SelectorExpr) {
	selection := s.info.Selections[e]
	if selection == nil || selection.Kind() != types.MethodVal {
		return
	}
	receiver, wantsPointer := pointee(selection.Obj().(*types.Func).Signature().Recv().Type())
	owner, isPointer := pointee(selection.Recv())
	why := "its address is taken here, to call " + e.Sel.Name
	switch {
	case !wantsPointer:
	case len(selection.Index()) > 1: // the receiver is an embedded field, which is named after its type
		s.addObstacle(e, s.attrOf(owner, nameOf(receiver)), why)
	case !isPointer:
		s.addObstacle(e, s.fieldsAround(e.X), why)
	}
}

func isAny(t types.Type) bool {
	_, isParam := types.Unalias(t).(*types.TypeParam)
	u, ok := t.Underlying().(*types.Interface)
	return ok && u.Empty() && !isParam
}

func (s *scanner) findBoxing(e ast.Expr, to types.Type) {
	if isAny(to) {
		s.addLeak(e, "it becomes an any here, which may reach code that is not wrapped")
	}
}

// calleeName returns the identifier that a call names its function by, or nil.
func calleeName(e ast.Expr) *ast.Ident {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		return e
	case *ast.SelectorExpr:
		return e.Sel
	case *ast.IndexExpr:
		return calleeName(e.X)
	case *ast.IndexListExpr:
		return calleeName(e.X)
	}
	return nil
}

// onlyReads reports whether a function is known to leave its arguments as they are.
func onlyReads(f *types.Func) bool {
	path, name := f.Pkg().Path(), f.Name()
	return slices.Contains([]string{"log", "log/slog", "testing", GuardPath}, path) ||
		path == "fmt" && !strings.Contains(strings.ToLower(name), "scan") ||
		strings.HasPrefix(path, "encoding/") && (strings.HasPrefix(name, "Marshal") || name == "Encode")
}

func (s *scanner) findLeaks(call *ast.CallExpr) {
	signature, ok := s.typeOf(call.Fun).Underlying().(*types.Signature)
	if !ok || signature.Params().Len() == 0 {
		return
	}
	name := calleeName(call.Fun)
	if f, ok := s.info.Uses[name].(*types.Func); ok && f.Pkg() != nil {
		if f.Pkg().Path() == GuardPath && f.Name() == "As" && len(call.Args) == 2 {
			s.notePrincipal(s.typeOf(call.Args[1]))
		}
		if onlyReads(f) {
			return
		}
	}
	_, isGeneric := s.info.Instances[name]
	callee, params := types.ExprString(call.Fun), signature.Params()
	for i, arg := range call.Args {
		param := params.At(min(i, params.Len()-1)).Type()
		if slice, ok := param.(*types.Slice); ok && signature.Variadic() && i >= params.Len()-1 {
			param = slice.Elem()
		}
		if isAny(param) {
			s.addLeak(arg, "it goes to "+callee+" as any, and code that is not wrapped may set its fields")
		} else if isGeneric && s.mayOverwrite(name, arg) {
			s.addLeak(arg, "it goes to the generic function "+callee+", which may overwrite it")
		}
	}
}

// mayOverwrite reports whether a generic function has an object's own type as an argument, and so can assign one.
func (s *scanner) mayOverwrite(function *ast.Ident, arg ast.Expr) bool {
	for typeArg := range s.info.Instances[function].TypeArgs.Types() {
		if len(s.held(typeArg)) > 0 && !types.Identical(typeArg, s.typeOf(arg)) {
			return true
		}
	}
	return false
}

func (s *scanner) notePrincipal(t types.Type) {
	elem, _ := pointee(t)
	if name, class := s.classOf(elem); class != nil {
		s.Principals = append(s.Principals, name)
	}
	s.anyPrincipal = s.anyPrincipal || types.IsInterface(elem)
}
