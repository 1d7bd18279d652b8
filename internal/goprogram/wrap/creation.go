package wrap

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// creation is a place where an object is made.
type creation struct {
	model.Site
	function *function
	context  string
}

// creationOf returns nil unless the type is a struct and a class. An object that is made with values is a state too.
func (s *scanner) creationOf(t types.Type, pos token.Pos, hasValues bool) *creation {
	name, class := s.classOf(t)
	if class == nil || structOf(t) == nil {
		return nil
	}
	c := &creation{Site: model.Site{Kind: model.Creation, Class: name, Method: model.MethodNew}, function: s.enclosing(), context: s.contextInScope(pos)}
	if c.Context = c.context != "nil"; hasValues {
		c.Targets = []model.Target{{Class: name}}
	}
	return c
}

// opening returns the call that judges the object, up to the object.
func (c *creation) opening(index int) string {
	function := "New"
	if c.Copy {
		function = "Value"
	}
	return fmt.Sprintf("_lasco.%s(%s, %d, %s, ", function, c.function.frame(), index, c.context)
}

func (s *scanner) addCreation(c *creation, e ast.Expr, prefix string) {
	s.addSite(e.Pos(), c.Site, func(index int) { s.surround(e, c.opening(index)+prefix, ")") })
}

func (s *scanner) literal(lit *ast.CompositeLit) {
	t, isPointer := pointee(s.typeOf(lit))
	c := s.creationOf(t, lit.Pos(), len(lit.Elts) > 0)
	if c == nil {
		return
	}
	if address, ok := s.parent().(*ast.UnaryExpr); ok && address.Op == token.AND {
		s.addCreation(c, address, "")
		return
	}
	prefix := ""
	if c.Copy = !isPointer; lit.Type == nil {
		var ok bool
		if prefix, ok = s.spell(t); !ok {
			c.Obstacle = "this literal leaves out a type that its file cannot name"
		}
		if isPointer {
			prefix = "&" + prefix
		}
	}
	s.addCreation(c, lit, prefix)
}

// spell writes a type with the file's own names for packages.
func (s *scanner) spell(t types.Type) (text string, ok bool) {
	named, _ := t.(interface{ Obj() *types.TypeName })
	ok = named != nil && (named.Obj().Exported() || named.Obj().Pkg() == s.pkg)
	text = types.TypeString(t, func(pkg *types.Package) string {
		i := slices.IndexFunc(s.tree.Imports, func(spec *ast.ImportSpec) bool {
			path, _ := strconv.Unquote(spec.Path.Value)
			return path == pkg.Path() && (spec.Name == nil || spec.Name.Name != "_")
		})
		switch {
		case pkg == s.pkg || i < 0:
			ok = ok && pkg == s.pkg
			return ""
		case s.tree.Imports[i].Name == nil:
			return pkg.Name()
		case s.tree.Imports[i].Name.Name == ".":
			return ""
		}
		return s.tree.Imports[i].Name.Name
	})
	return text, ok
}

// variables reports false for a declaration that only asks the compiler to check a type.
func (s *scanner) variables(spec *ast.ValueSpec) (descend bool) {
	atTop := s.enclosing() == nil
	if atTop && spec.Type != nil && len(spec.Names) == 1 && spec.Names[0].Name == "_" {
		return false
	}
	for i, name := range spec.Names {
		if len(spec.Values) == len(spec.Names) {
			s.findBoxing(spec.Values[i], s.typeOf(name))
		}
		if len(spec.Values) > 0 || name.Name == "_" {
			continue
		}
		c := s.creationOf(s.typeOf(name), name.Pos(), false)
		switch declaration := s.parent(); {
		case c == nil:
		case atTop:
			s.addSite(name.Pos(), model.Site{Kind: model.Leak, Class: c.Class, Obstacle: "it is a variable of the package"}, nil)
		default:
			s.addSite(name.Pos(), c.Site, func(index int) { s.surround(declaration, "", "; "+c.opening(index)+"&"+name.Name+")") })
		}
	}
	return true
}

func (s *scanner) call(call *ast.CallExpr) {
	switch function := s.info.Types[call.Fun]; {
	case function.IsType() && len(call.Args) == 1:
		s.conversion(call, function.Type, s.typeOf(call.Args[0]))
	case function.IsBuiltin() && len(call.Args) > 0:
		if name, ok := ast.Unparen(call.Fun).(*ast.Ident); ok {
			s.builtIn(name.Name, call)
		}
	default:
		s.findLeaks(call)
		s.findCallUnderLock(call)
	}
}

func (s *scanner) conversion(call *ast.CallExpr, to, from types.Type) {
	if types.Identical(to, from) {
		return
	}
	if c := s.creationOf(to, call.Pos(), true); c != nil {
		c.Copy = true
		s.addCreation(c, call, "")
	}
	s.findBoxing(call.Args[0], to)
	if elem, isPointer := pointee(from); isPointer && !types.IsInterface(to) {
		s.addObstacle(call, s.held(elem), "a pointer to it is converted to another type here")
	}
}

func (s *scanner) builtIn(name string, call *ast.CallExpr) {
	first := call.Args[0]
	slice, isSlice := s.typeOf(first).Underlying().(*types.Slice)
	switch name {
	case "new":
		if c := s.creationOf(s.typeOf(first), call.Pos(), false); c != nil && s.info.Types[first].IsType() {
			s.addCreation(c, call, "")
		}
	case "make":
		if length := s.info.Types[call.Args[min(1, len(call.Args)-1)]].Value; isSlice && (length == nil || length.String() != "0") {
			if c := s.creationOf(slice.Elem(), call.Pos(), false); c != nil {
				s.addSite(call.Pos(), model.Site{Kind: model.Leak, Class: c.Class, Obstacle: "make creates a slice of them"}, nil)
			}
		}
	case "copy", "clear", "delete":
		s.addObstacle(call, s.fieldsAround(first), name+" changes its contents here: assign the field instead")
		if isSlice {
			s.addObstacle(call, s.held(slice.Elem()), name+" overwrites whole objects here: assign them in a loop instead")
		}
	}
}
