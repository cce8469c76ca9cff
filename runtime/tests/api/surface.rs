//! The smaller parts of the linker, of types and of references.

use lowbeam::*;

use crate::{assert_error, call, instantiate};

#[test]
fn a_linker_aliases_lists_and_fills_in() {
    let mut store = Store::<()>::default();
    let mut linker = Linker::new(store.engine());
    linker
        .func_wrap("a", "one", || 1)
        .unwrap()
        .alias("a", "one", "a", "_start")
        .unwrap()
        .alias_module("a", "b")
        .unwrap();
    assert_error(
        linker.alias("a", "two", "c", "two"),
        ErrorKind::Link,
        "`a::two` has not been defined",
    );
    let mut names: Vec<_> =
        linker.iter(&mut store).map(|(module, name, _)| format!("{module}.{name}")).collect();
    names.sort();
    assert_eq!(names, ["a._start", "a.one", "b._start", "b.one"]);
    let defaults = ["b", "c"]
        .map(|module| linker.get_default(&mut store, module).unwrap().ty(&store).to_string());
    assert_eq!(defaults, ["(func (result i32))", "(func)"]);

    let text = r#"(module (import "b" "one" (func $one (result i32))) (import "x" "f" (func $f (result i32)))
      (import "x" "g" (global i32)) (import "x" "m" (memory 2)) (import "x" "t" (table 3 funcref)) (import "x" "e" (tag))
      (func (export "run") (result i32 i32 i32 i32 i32) (call $one) (call $f) (global.get 0) (memory.size) (table.size)))"#;
    let module = Module::new(store.engine(), text).unwrap();
    let unknown: UnknownImportError =
        linker.instantiate(&mut store, &module).unwrap_err().downcast().unwrap();
    assert_eq!(
        (unknown.module(), unknown.name(), unknown.ty().unwrap_func().results().len()),
        ("x", "f", 1)
    );
    linker.define_unknown_imports_as_default_values(&mut store, &module).unwrap();
    let instance = linker.instantiate(&mut store, &module).unwrap();
    assert_eq!(
        call::<_, (i32, i32, i32, i32, i32)>(&mut store, instance, "run", ()).unwrap(),
        (1, 0, 0, 2, 3)
    );
    let module =
        Module::new(store.engine(), r#"(module (import "y" "g" (global (ref func))))"#).unwrap();
    assert_error(
        linker.define_unknown_imports_as_default_values(&mut store, &module),
        ErrorKind::Usage,
        "`y::g`",
    );
}

#[test]
fn an_exports_index_serves_only_its_own_module() {
    let mut store = Store::<()>::default();
    let text = r#"(module (memory (export "m") 3) (memory 5) (table 7 funcref))"#;
    let [first, second] = [(); 2].map(|()| instantiate(&mut store, text, &[]));
    let module = first.module(&store);
    let (export, needs) = (module.get_export_index("m").unwrap(), module.resources_required());
    assert_eq!(
        (needs.num_memories, needs.max_initial_memory_size, needs.max_initial_table_size),
        (2, Some(5), Some(7))
    );
    assert_eq!(
        first.get_module_export(&store, &export).unwrap().into_memory().unwrap().size(&store),
        3
    );
    assert!(second.get_module_export(&store, &export).is_none());
}

#[test]
fn saved_code_is_detected_and_taken_from_any_bytes() {
    let engine = Engine::new(Config::new().compilation_mode(CompilationMode::Lazy)).unwrap();
    let saved = engine.precompile_module(b"(module (func))").unwrap();
    assert_eq!(
        [&saved[..], b"\0asm\x01\0\0\0", b"x"].map(Engine::detect_precompiled),
        [Some(Precompiled::Module), None, None]
    );
    // SAFETY: Lowbeam has written the code.
    let modules = unsafe {
        [
            Module::deserialize(&engine, &saved),
            Module::deserialize(&engine, &saved[..]),
            Module::deserialize(&engine, saved),
        ]
    };
    assert!(modules.into_iter().all(|module| module.unwrap().is_precompiled()));
}

#[test]
fn a_subtype_of_the_hosts_is_the_modules_and_must_match() {
    let mut store = Store::<()>::default();
    let engine = store.engine().clone();
    let field = |mutability, ty: ValType| FieldType::new(mutability, ty.into());
    let (fixed, eq) =
        (field(Mutability::Const, ValType::ANYREF), field(Mutability::Const, ValType::EQREF));
    let declare = |finality, supertype, fields: &[FieldType]| {
        StructType::with_finality_and_supertype(&engine, finality, supertype, fields.to_vec())
    };
    let base = declare(Finality::NonFinal, None, std::slice::from_ref(&fixed)).unwrap();
    let next = field(Mutability::Var, RefType::new(true, base.clone().into()).into());
    let derived = declare(Finality::Final, Some(&base), &[eq.clone(), next]).unwrap();
    assert_eq!(
        (derived.supertype(), derived.finality(), base.supertype()),
        (Some(base.clone()), Finality::Final, None)
    );
    assert_error(declare(Finality::Final, Some(&derived), &[eq]), ErrorKind::Usage, "final");
    for fields in [
        &[][..],
        &[field(Mutability::Var, ValType::ANYREF)],
        &[field(Mutability::Const, ValType::I64)],
    ] {
        assert_error(
            declare(Finality::Final, Some(&base), fields),
            ErrorKind::Usage,
            "do not match",
        );
    }
    let function = |supertype, param, result| {
        FuncType::with_finality_and_supertype(
            &engine,
            Finality::NonFinal,
            supertype,
            [param],
            [result],
        )
    };
    let general = function(None, ValType::EQREF, ValType::EQREF).unwrap();
    assert!(function(Some(&general), ValType::ANYREF, ValType::I31REF).unwrap().matches(&general));
    assert!(function(Some(&general), ValType::I31REF, ValType::EQREF).is_err());
    assert!(function(Some(&general), ValType::EQREF, ValType::ANYREF).is_err());

    let text = r#"(module (type $base (sub (struct (field anyref))))
      (type $derived (sub final $base (struct (field eqref (mut (ref null $base))))))
      (func (export "test") (param eqref (ref i31)) (result i32 i31ref) (ref.test (ref $derived) (local.get 0)) (local.get 1)))"#;
    let instance = instantiate(&mut store, text, &[]);
    let object =
        StructRef::new(&mut store, &derived, &[Val::null_any_ref(), Val::null_any_ref()]).unwrap();
    let number = I31::new_i32(-5).unwrap();
    let answer: (i32, Option<I31>) =
        call(&mut store, instance, "test", (object.to_eqref(), number)).unwrap();
    assert_eq!(
        (answer, I31::new_i32(1 << 30), I31::new_u32(1 << 31)),
        ((1, Some(number)), None, None)
    );
}

#[test]
fn a_memorys_type_is_checked_as_it_is_built() {
    let ty = MemoryType::builder()
        .min(1)
        .max(Some(1 << 40))
        .memory64(true)
        .page_size_log2(0)
        .build()
        .unwrap();
    assert_eq!(ty, MemoryType::new64(1, Some(1 << 40)).with_page_size(1).unwrap());
    MemoryType::builder().min(65536).build().unwrap();
    let bad = [
        MemoryType::builder().min(65537).build(),
        MemoryType::builder().max(Some(65537)).build(),
        MemoryType::builder().min(2).max(Some(1)).build(),
        MemoryType::builder().shared(true).build(),
        MemoryType::builder().page_size_log2(200).build(),
    ];
    assert!(bad.iter().all(Result::is_err));
}

#[test]
fn tables_are_copied_and_bytes_go_in_and_out_of_arrays() {
    let mut store = Store::<()>::default();
    let func = Func::wrap(&mut store, || {});
    let mut table = |ty, init| Table::new(&mut store, TableType::new(ty, 2, None), init).unwrap();
    let [full, empty] = [
        table(RefType::new(false, HeapType::Func), func.into()),
        table(RefType::FUNCREF, Ref::Func(None)),
    ];
    assert_error(
        Table::copy(&mut store, &full, 0, &empty, 0, 1),
        ErrorKind::Usage,
        "type mismatch",
    );
    assert_error(Table::copy(&mut store, &empty, 1, &full, 0, 2), ErrorKind::Trap, "out of bounds");
    Table::copy(&mut store, &empty, 1, &full, 0, 1).unwrap();
    assert_eq!(
        [0, 1].map(|index| empty.get(&store, index).unwrap().unwrap_func().copied()),
        [None, Some(func)]
    );

    let [bytes, words] = [StorageType::I8, ValType::I32.into()]
        .map(|ty| ArrayType::new(store.engine(), FieldType::new(Mutability::Const, ty)));
    assert_error(
        ArrayRef::new_from_i8_slice(&mut store, &words, b"abcd"),
        ErrorKind::Usage,
        "array of i8",
    );
    let (array, mut copy) =
        (ArrayRef::new_from_i8_slice(&mut store, &bytes, b"ab").unwrap(), [0; 2]);
    array.copy_to_i8_slice(&mut store, &mut copy).unwrap();
    assert_eq!(
        (&copy, array.elems(&store).unwrap().collect()),
        (b"ab", vec![Val::I32(97), Val::I32(98)])
    );
    assert_error(array.copy_to_i8_slice(&mut store, &mut [0]), ErrorKind::Usage, "2 bytes");
}
