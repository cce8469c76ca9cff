// Generates Go source, then parses, type-checks, formats and compresses it with the standard library.
package main

import (
	"bytes"
	"compress/flate"
	"fmt"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"go/types"
	"hash/crc32"
	"math/rand"
)

func expression(rng *rand.Rand, depth int) string {
	if depth == 0 {
		return []string{"a", "b", "len(s)", "s[a]"}[rng.Intn(4)]
	}
	left, right := expression(rng, depth-1), expression(rng, depth-1)
	if rng.Intn(4) == 0 {
		return fmt.Sprintf("mix(%s,%s,s)", left, right)
	}
	return fmt.Sprintf("(%s%c%s)", left, "+-*|"[rng.Intn(4)], right)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	const functions = 500
	rng := rand.New(rand.NewSource(1))
	source := bytes.NewBufferString("package generated\nfunc mix(a,b int,s []int)int{return s[a^b]}\n")
	for i := range functions {
		fmt.Fprintf(source, "func f%d(a,b int,s []int)int{for a<%s{b+=%s};return b}\n",
			i, expression(rng, 3), expression(rng, 5))
	}

	files := token.NewFileSet()
	file := must(parser.ParseFile(files, "generated.go", source, 0))
	info := types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	must(new(types.Config).Check("generated", files, []*ast.File{file}, &info))
	formatted := must(format.Source(source.Bytes()))

	var packed bytes.Buffer
	packer := must(flate.NewWriter(&packed, flate.DefaultCompression))
	must(packer.Write(formatted))
	must(0, packer.Close())
	fmt.Println(len(info.Types), len(formatted), packed.Len(), crc32.ChecksumIEEE(packed.Bytes()))
}
