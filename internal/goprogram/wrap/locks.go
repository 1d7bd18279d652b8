package wrap

import (
	"go/ast"
	"go/types"
	"strings"

	"github.com/lascofs/lascofs/internal/goprogram/model"
)

// findCallUnderLock notes a call of x.M() where the last lock operation on x, or on a field of x, has taken the lock.
func (s *scanner) findCallUnderLock(call *ast.CallExpr) {
	selector, _ := ast.Unparen(call.Fun).(*ast.SelectorExpr)
	selection, f := s.info.Selections[selector], s.enclosing()
	if selection == nil || selection.Kind() != types.MethodVal || f == nil {
		return
	}
	receiver, _ := pointee(selection.Obj().(*types.Func).Signature().Recv().Type())
	name, class := s.classOf(receiver)
	if _, inGoroutine := s.parent().(*ast.GoStmt); class == nil || !class.Lock || inGoroutine {
		return
	}
	object, held := types.ExprString(selector.X)+".", false
	for n := range ast.Preorder(f.body) {
		// A deferred Unlock is no expression statement.
		if statement, ok := n.(*ast.ExprStmt); ok && statement.End() <= call.Pos() {
			if text := types.ExprString(statement.X); strings.HasPrefix(text, object) {
				held = strings.HasSuffix(text, "Lock()") || held && !strings.HasSuffix(text, "Unlock()")
			}
		}
	}
	if held {
		s.addSite(call.Pos(), model.Site{Kind: model.LockedCall, Class: name, Method: selector.Sel.Name}, nil)
	}
}
