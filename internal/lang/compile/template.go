package compile

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

func (c *compiler) checkTemplateHeading(d *definition) {
	if d.broken && d.Opener == nil {
		return
	}
	if d.Keyword != "define" || d.Disabled {
		c.errorf(d.Name.Pos, "only a define can have parameters").
			hint("write: define " + d.Name.Text + `(...), and put it in force with: policy NAME = ` + d.Name.Text + `(...); "require false" forbids every match`)
	}
	seen := map[string]bool{}
	for _, param := range d.Params.List {
		switch name := param.Name; {
		case seen[name.Text]:
			c.errorf(name.Pos, "there is already a parameter named %s", name.Text).hint("rename one of them")
		case c.Schema != nil && c.Schema.builtIn(name.Text):
			c.warnf(name.Pos, "the parameter %s hides the built-in %s inside this template", name.Text, name.Text).hint("rename the parameter")
		}
		seen[param.Name.Text] = true
	}
}

// template finds one by name. A user's template hides the library's, so that adding to the library breaks no policy.
func (s *scope) template(name string) *definition {
	if d := s.templates[name]; d != nil && !s.builtin {
		return d
	}
	return library().templates[name]
}

// use builds a template with arguments.
func (s *scope) use(name *syntax.Name, args *syntax.Args) *part {
	d := s.template(name.Text)
	if d == nil {
		s.unknownTemplate(name)
		return &part{}
	}
	if d.builtin {
		file := library().files[d.Name.Pos.File]
		s.Files.Add(file.Name, file.Text, false)
	} else {
		d.used = true
	}
	if d.broken && d.Opener == nil || !s.checkNoCycle(d, name.Pos) || !s.charge(len(d.Params.List)+len(s.uses), name.Pos) {
		s.incomplete = true
		return &part{}
	}
	inner := &scope{
		compiler: s.compiler, order: s.order, builtin: d.builtin, dryRun: s.dryRun,
		args: s.arguments(d, args),
		uses: slices.Concat([]source.Note{{Pos: name.Pos, Message: "in this use of " + name.Text}}, s.uses),
	}
	for _, param := range d.Params.List {
		switch _, given := inner.args[param.Name.Text]; {
		case given:
		case param.Default != nil:
			inner.args[param.Name.Text] = inner.argument(param.Default.Expr)
		default:
			s.errorf(name.Pos, "%s needs a value for %s", name.Text, param.Name.Text).hint("write " + signature(d))
			inner.args[param.Name.Text] = unknown(name.Pos)
		}
	}
	if d.builtin && !s.builtin {
		s.checkLibraryArguments(d, inner.args)
		d = s.variantFor(d, inner.args)
	}
	return inner.build(d)
}

func (s *scope) unknownTemplate(name *syntax.Name) {
	known := slices.Concat(slices.Sorted(maps.Keys(s.templates)), slices.Sorted(maps.Keys(library().templates)))
	if s.policies[name.Text] != nil && !slices.ContainsFunc(s.building, func(d *definition) bool { return d.Name.Text == name.Text }) {
		s.errorf(name.Pos, "%s is not a template, so it takes no arguments", name.Text).hint("remove the brackets")
		return
	}
	s.errorf(name.Pos, "unknown template %s%s", name.Text, source.DidYouMean(name.Text, known)).
		hint(`"lascofs policies" lists the built-in ones`)
	s.incomplete = true
}

// arguments matches the written arguments to the template's parameters.
func (s *scope) arguments(d *definition, args *syntax.Args) map[string]*expr.Expr {
	var params []string
	for _, param := range d.Params.List {
		params = append(params, param.Name.Text)
	}
	given := map[string]*expr.Expr{}
	named := false
	for i, arg := range args.List {
		e, usage := arg.Value.Expr, "write "+signature(d)
		switch {
		case arg.Name != nil && !slices.Contains(params, arg.Name.Text):
			s.errorf(arg.Name.Pos, "%s has no parameter %s%s", d.Name.Text, arg.Name.Text, source.DidYouMean(arg.Name.Text, params)).hint(usage)
		case arg.Name != nil && given[arg.Name.Text] != nil:
			s.errorf(arg.Name.Pos, "%s is given twice", arg.Name.Text).hint(usage)
		case arg.Name != nil:
			given[arg.Name.Text], named = s.argument(e), true
		case e.Op == expr.Eq && e.Args[0].Op == expr.Attr && s.args[e.Args[0].Name] == nil && slices.Contains(params, e.Args[0].Name):
			s.errorf(e.Pos, "an argument is named with a colon, not with =").hint("write " + e.Args[0].Name + ": " + e.Args[1].String())
			given[e.Args[0].Name] = unknown(e.Pos)
		case i > 0 && isDigitGroup(args.List[i-1].Value.Expr, e):
			s.errorf(e.Pos, "a comma cannot be inside a number").hint("write " + args.List[i-1].Value.Spelling + "_" + e.Spelling)
		case named:
			s.errorf(e.Pos, "an argument without a name cannot follow one with a name").hint(usage)
		case i >= len(params):
			s.errorf(e.Pos, "too many arguments: %s takes %d", d.Name.Text, len(params)).hint(usage)
		default:
			given[params[i]] = s.argument(e)
		}
		if !s.charge(len(params), e.Pos) {
			break
		}
	}
	return given
}

// isDigitGroup reports whether two arguments are the halves of a number such as 1,000.
func isDigitGroup(before, e *expr.Expr) bool {
	return len(e.Spelling) == len("000") && e.Spelling[0] == '0' && before.Spelling != "" &&
		e.Pos.Line == before.Pos.Line && e.Pos.Column == before.Pos.Column+len(before.Spelling)+len(",")
}

func (s *scope) argument(e *expr.Expr) *expr.Expr {
	if v := firstOf(e, expr.Var); v != nil {
		s.errorf(v.Pos, "an argument cannot hold a variable").hint("a template's variables are its own; pass a constant, an attribute or a condition on attributes")
		return unknown(e.Pos)
	}
	if built := s.expand(e); s.checkDepth(height(built), e.Pos) {
		return built
	}
	return unknown(e.Pos)
}

func height(e *expr.Expr) int {
	tallest := 0
	for _, arg := range e.Args {
		tallest = max(tallest, height(arg)+1)
	}
	return tallest
}

// dryRunTemplate finds the errors of a template that nothing uses.
func (c *compiler) dryRunTemplate(d *definition) {
	if d.broken && d.Opener == nil {
		return
	}
	s := &scope{compiler: c, order: d.order, args: map[string]*expr.Expr{}, dryRun: true}
	for _, param := range d.Params.List {
		if param.Default != nil {
			s.argument(param.Default.Expr)
		}
		s.args[param.Name.Text] = unknown(param.Name.Pos)
	}
	s.build(d)
}

var placeholder = regexp.MustCompile(`\{[\pL\d_]+\}`)

// describe puts the arguments in the place of each {parameter} of a description.
func (s *scope) describe(text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		arg := s.args[strings.Trim(found, "{}")]
		if arg == nil || s.budget < 0 {
			return found
		}
		shown := s.inWords(arg)
		s.charge(len(shown), arg.Pos)
		return shown
	})
}

// inWords writes a string without its quotes, and a set as "a, b or c".
func (s *scope) inWords(arg *expr.Expr) string {
	var words []string
	for _, member := range s.membersOf(arg) {
		word, isString := member.Value.AsString()
		if !isString {
			word = member.String()
		}
		words = append(words, word)
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}

// signature writes a template's name and parameters.
func signature(d *definition) string {
	var params []string
	for _, param := range d.Params.List {
		switch {
		case param.Name == nil:
		case param.Default == nil || d.broken:
			params = append(params, param.Name.Text)
		default:
			params = append(params, param.Name.Text+": "+param.Default.String())
		}
	}
	return d.Name.Text + "(" + strings.Join(params, ", ") + ")"
}
