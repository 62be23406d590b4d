package directory

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestEveryTypeWithAnEnvelopeIsResealed(t *testing.T) {
	resealed := []string{"sealed"}
	for _, table := range resealers {
		envelopes, _ := reflect.TypeOf(table).FieldByName("envelopes")
		resealed = append(resealed, envelopes.Type.In(0).Elem().Name())
	}
	var holders []string
	paths, _ := filepath.Glob("*.go")
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok && strings.Contains(types.ExprString(spec.Type), "Envelope") {
				holders = append(holders, spec.Name.Name)
			}
		}
	}
	slices.Sort(holders)
	slices.Sort(resealed)
	if fmt.Sprint(holders) != fmt.Sprint(resealed) {
		t.Errorf("%v hold envelopes, but a rotation reseals %v", holders, resealed)
	}
}
