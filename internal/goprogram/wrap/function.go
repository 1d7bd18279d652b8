package wrap

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/lang/event"
)

const countFailures = "//lasco:count-failures"

func isCountFailures(c *ast.Comment) bool { return strings.Fields(c.Text)[0] == countFailures }

// function is a declaration or a literal, with the code that goes after its opening brace.
type function struct {
	*file
	signature    *ast.FuncType
	body         *ast.BlockStmt
	returnsError bool

	errorName       string
	prologue, catch string
	opened          bool
}

func (s *scanner) function(n ast.Node, signature *ast.FuncType, body *ast.BlockStmt) *function {
	if s.functions[n] == nil {
		f := &function{file: s.file, signature: signature, body: body}
		if results := signature.Results; results.NumFields() > 0 {
			f.returnsError = types.Identical(s.typeOf(results.List[len(results.List)-1].Type), types.Universe.Lookup("error").Type())
		}
		s.functions[n] = f
	}
	return s.functions[n]
}

// enclosing returns the innermost function, or nil outside all.
func (s *scanner) enclosing() *function {
	for _, n := range slices.Backward(s.stack) {
		switch n := n.(type) {
		case *ast.FuncDecl:
			return s.function(n, n.Type, n.Body)
		case *ast.FuncLit:
			return s.function(n, n.Type, n.Body)
		}
	}
	return nil
}

func (f *function) open() {
	if !f.opened {
		f.opened = true
		f.replaceRange(f.body.Lbrace, f.body.Lbrace+1, func() string { return "{" + f.prologue + f.catch })
	}
}

// nameField returns the name of the last of a field's variables, which it is given if it has none.
func (f *file) nameField(list *ast.FieldList, field *ast.Field, name string) string {
	if len(field.Names) > 0 {
		last := field.Names[len(field.Names)-1]
		if last.Name != "_" {
			return last.Name
		}
		f.rename(last, name)
		return name
	}
	for _, other := range list.List {
		switch {
		case !list.Opening.IsValid():
			f.surround(other, "("+name+" ", ")")
		case other == field:
			f.surround(other, name+" ", "")
		default:
			f.surround(other, "_ ", "")
		}
	}
	return name
}

func (f *function) errorResult() string {
	if results := f.signature.Results; f.errorName == "" {
		f.errorName = f.nameField(results, results.List[len(results.List)-1], "_lascoErr")
	}
	return f.errorName
}

// frame returns the *hook.Frame through which a denial in the body leaves the function.
func (f *function) frame() string {
	if f == nil || !f.returnsError {
		return "nil"
	}
	f.open()
	f.catch = fmt.Sprintf(" _lascoFrame := &_lasco.Frame{Err: &%s}; defer _lascoFrame.Catch();", f.errorResult())
	return "_lascoFrame"
}

func isContext(t types.Type) bool { return isNamed(t, "context", "Context") }

// actsAsContext also takes in the types of frameworks, which implement it.
func actsAsContext(t types.Type) bool {
	methods := types.NewMethodSet(t)
	return !slices.ContainsFunc([]string{"Deadline", "Done", "Err", "Value"}, func(name string) bool { return methods.Lookup(nil, name) == nil })
}

// contextInScope returns the context that was declared last of those visible at a place, or "nil".
func (s *scanner) contextInScope(pos token.Pos) string {
	innermost, f := s.pkg.Scope().Innermost(pos), s.enclosing()
	var last types.Object
	for scope := innermost; f != nil && scope != nil && scope != s.pkg.Scope(); scope = scope.Parent() {
		for _, name := range scope.Names() {
			_, object := innermost.LookupParent(name, pos)
			variable, ok := object.(*types.Var)
			if !ok || variable.Parent() != scope || !isContext(variable.Type()) {
				continue
			}
			// A closure may run in a goroutine while the function around it assigns the variable.
			racy := variable.Pos() < f.signature.Pos() && s.lastAssigned[variable] > f.body.End()
			if !racy && (last == nil || variable.Pos() > last.Pos()) {
				last = variable
			}
		}
	}
	if last == nil {
		return "nil"
	}
	return last.Name()
}

func (s *scanner) method(decl *ast.FuncDecl) {
	object, _ := s.info.Defs[decl.Name].(*types.Func)
	if decl.Recv == nil || object == nil || decl.Name.Name == "_" {
		return
	}
	receiver, isPointer := pointee(object.Signature().Recv().Type())
	name, class := s.classOf(receiver)
	// The wrapper calls these itself.
	if class == nil || class.Lock && slices.Contains([]string{lockerMethod, "Lock", "Unlock"}, decl.Name.Name) {
		s.checkLocker(object)
		return
	}
	f := s.function(decl, decl.Type, decl.Body)
	site := model.Site{Kind: model.Call, Class: name, Method: decl.Name.Name, Copy: !isPointer}
	site.Tentative = f.returnsError && (decl.Doc == nil || !slices.ContainsFunc(decl.Doc.List, isCountFailures))
	for param := range object.Signature().Params().Variables() {
		kind, ok := s.paramKind(param.Type())
		if ok && !slices.Contains([]string{"", "_", model.ParamMethod, event.ParamTime}, param.Name()) {
			site.Params = append(site.Params, model.Field{Name: param.Name(), Kind: kind})
		}
	}
	context := slices.IndexFunc(decl.Type.Params.List, func(field *ast.Field) bool { return actsAsContext(s.typeOf(field.Type)) })
	if site.Context = context >= 0; decl.Body == nil {
		site.Obstacle = "it has no body in Go"
	}
	s.addSite(decl.Name.Pos(), site, func(index int) { f.wrapMethod(index, &site, decl, context) })
}

func (s *scanner) checkLocker(method *types.Func) {
	signature := method.Signature()
	if method.Name() == lockerMethod &&
		(signature.Params().Len() > 0 || signature.Results().Len() != 1 || !isNamed(signature.Results().At(0).Type(), "sync", "Locker")) {
		s.errorf(method.Pos(), "the method must be declared as %s() sync.Locker", lockerMethod)
	}
}

func (f *function) wrapMethod(index int, site *model.Site, decl *ast.FuncDecl, context int) {
	args := []string{"nil", f.nameField(decl.Recv, decl.Recv.List[0], "_lascoReceiver")}
	if params := decl.Type.Params; context >= 0 {
		args[0] = f.nameField(params, params.List[context], "_lascoContext")
	}
	if site.Copy {
		args[1] = "_lasco.Copy(" + args[1] + ")"
	}
	for _, param := range site.Params {
		args = append(args, param.Name)
	}
	call, deny, finish := "_", "panic(_lascoDenial)", ""
	if f.returnsError {
		deny = f.errorResult() + " = _lascoDenial; return"
	}
	if site.Tentative {
		call, finish = "_lascoCall", "; defer _lascoCall.Finish(&"+f.errorResult()+")"
	}
	f.open()
	f.prologue = fmt.Sprintf(" if _lasco.On(%d) { %s, _lascoDenial := _lasco.Enter(%[1]d, %[3]s); if _lascoDenial != nil { %s }%s };",
		index, call, strings.Join(args, ", "), deny, finish)
}
