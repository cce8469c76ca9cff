//! Values of each kind, and the ways to make an instance.

use lowbeam::{ErrorKind, Result, Store};
use lowbeam_component::{Component, HasData, HasSelf, Linker, bindgen};

use self::test::values::types::{Access, Colour, Drawing, Point};
use self::test::values::{canvas, types};
use crate::guest::prepare;

bindgen!("painter" in "tests/bindgen/wit/values.wit");

const GUEST: &str = r#"
    (import "test:values/canvas" "retitle" (func $retitle (param i32 i32 i32 i32 i32)))
    (import "test:values/canvas" "shift" (func $shift (param i32 i32 i32 i32)))
    (import "$root" "log" (func $log (param i32 i32 i32)))
    (func (export "test:values/canvas#retitle") (param i32 i32 i32 i32) (result i32)
      (call $retitle (local.get 0) (local.get 1) (local.get 2) (local.get 3) (i32.const 0))
      (i32.const 0))
    (func (export "test:values/canvas#shift") (param i32 i32 i32) (result i32)
      (call $shift (local.get 0) (local.get 1) (local.get 2) (i32.const 0))
      (i32.const 0))
    (func (export "greet") (param i32 i32 i32) (call $log (local.get 0) (local.get 1) (local.get 2)))
    (func (export "echo") (param i32 i32 i32) (result i32)
      (i32.store (i32.const 0) (local.get 0))
      (i32.store (i32.const 4) (local.get 1))
      (i32.store (i32.const 8) (local.get 2))
      (i32.const 0))
    (func (export "bytes#last") (param i32 i32) (result i32)
      (i32.load8_u (i32.sub (i32.add (local.get 0) (local.get 1)) (i32.const 1))))"#;

type Log = Vec<(u8, String)>;

/// It borrows from the store's data, so it needs a `HasData` of its own.
struct View<'a>(&'a mut Log);

impl HasData for View<'static> {
    type Data<'a> = View<'a>;
}

impl types::Host for View<'_> {}

impl canvas::Host for View<'_> {
    fn retitle(&mut self, drawings: Vec<Drawing>, title: String) -> Vec<Drawing> {
        drawings.into_iter().map(|drawing| Drawing { title: title.clone(), ..drawing }).collect()
    }

    fn shift(&mut self, spot: canvas::Spot, access: Access) -> Point {
        Point { x: spot.x + access.bits() as i32, y: -spot.y }
    }
}

impl PainterImports for View<'_> {
    fn log(&mut self, level: u8, text: String) {
        self.0.push((level, text));
    }
}

fn linked() -> Result<(Component, Linker<Log>, Store<Log>)> {
    let (component, mut linker, store) = prepare("values.wit", GUEST, Log::new());
    Painter::add_to_linker::<_, View>(&mut linker, |log| View(log))?;
    Ok((component, linker, store))
}

#[test]
fn values_pass_through_the_guest_to_the_host_and_back() -> Result<()> {
    let (component, linker, mut store) = linked()?;
    let painter = Painter::instantiate(&mut store, &component, &linker)?;
    let canvas = painter.test_values_canvas();

    let point = Point { x: 1, y: 2 };
    let access = Access::READ | Access::RUN_AS_ROOT;
    assert_eq!(canvas.call_shift(&mut store, point, access)?, Point { x: 6, y: -2 });

    let drawing = Drawing {
        title: "old".into(),
        shapes: vec![Shape::Nothing, Shape::Dot(point), Shape::Label("é".into())],
        tags: vec!["a".into(), String::new()],
        colour: Some(Colour::DarkGreen),
    };
    let title = String::from("new");
    let returned = canvas.call_retitle(&mut store, std::slice::from_ref(&drawing), &title)?;
    assert_eq!(returned, [Drawing { title, ..drawing.clone() }]);

    for shape in &drawing.shapes {
        assert_eq!(painter.call_echo(&mut store, shape)?, *shape);
    }
    assert_eq!(painter.bytes().call_last(&mut store, b"abc")?, b'c');
    painter.call_greet(&mut store, Some("you"))?;
    painter.func_greet().call(&mut store, (None,))?;
    assert_eq!(*store.data(), [(1, "you".into()), (0, String::new())]);
    Ok(())
}

#[test]
fn each_way_to_an_instance_gives_its_exports() -> Result<()> {
    let (component, linker, mut store) = linked()?;
    let pre = PainterPre::new(linker.instantiate_pre(&component)?)?;
    let instance = pre.instance_pre().instantiate(&mut store)?;
    let painters = [
        pre.clone().instantiate(&mut store)?,
        Painter::new(&mut store, &instance)?,
        PainterIndices::new(pre.instance_pre())?.load(&mut store, &instance)?,
    ];
    for painter in painters {
        assert_eq!(painter.bytes().call_last(&mut store, &[1, 2])?, 2);
    }
    let bytes = exports::bytes::GuestIndices::new(pre.instance_pre())?;
    assert_eq!(bytes.load(&mut store, &instance)?.call_last(&mut store, &[3])?, 3);
    Ok(())
}

#[test]
fn a_component_of_another_world_is_refused() -> Result<()> {
    mod lacking {
        lowbeam_component::bindgen!({
            inline: "package a:b; world w { export bytes: interface { first: func(); } }",
        });
    }
    mod mistyped {
        lowbeam_component::bindgen!({ inline: "package a:b; world w { export greet: func(name: u8); }" });
    }
    let (component, linker, mut store) = linked()?;
    let error = lacking::WPre::new(linker.instantiate_pre(&component)?).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Link);
    assert_eq!(error.to_string(), "the component does not export `first` in `bytes`");
    let error = mistyped::W::instantiate(&mut store, &component, &linker).err().unwrap();
    assert!(error.to_string().contains("export `greet`"), "{error}");
    Ok(())
}

#[test]
fn interfaces_are_linked_one_by_one() -> Result<()> {
    let (component, mut linker, mut store) = prepare("values.wit", GUEST, Log::new());
    canvas::add_to_linker::<_, View>(&mut linker, |log| View(log))?;
    let error = linker.instantiate_pre(&component).unwrap_err();
    assert!(error.to_string().contains("`log`"), "{error}");

    struct Silent;
    impl PainterImports for Silent {
        fn log(&mut self, _: u8, _: String) {}
    }
    Painter::add_to_linker_imports::<_, HasSelf<Silent>>(&mut linker, |_| {
        Box::leak(Box::new(Silent))
    })?;
    Painter::instantiate(&mut store, &component, &linker)?.call_greet(&mut store, Some("you"))?;
    assert_eq!(*store.data(), []);
    Ok(())
}
