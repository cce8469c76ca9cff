//! Owning and borrowing, between the host and a guest.

use lowbeam::ErrorKind::{Limit, Link, Usage};
use lowbeam::{Engine, StoreContextMut, Trap};
use lowbeam_component::{
    Resource, ResourceAny, ResourceDynamic, ResourceTable, ResourceTableError, ResourceType, Val,
};

use crate::*;

struct File;
type Handle = Resource<File>;

/// It uses the host's `file`.
const USER: &str = r#"(component
    (import "file" (type $file (sub resource)))
    (import "see" (func $see (param "file" (borrow $file))))
    (core func $see (canon lower (func $see))) (core func $drop (canon resource.drop $file))
    (core module $m (import "" "see" (func $see (param i32))) (import "" "drop" (func $drop (param i32)))
      (func (export "use") (param i32) (call $see (local.get 0)) (call $drop (local.get 0)))
      (func (export "keep") (param i32))
      (func (export "same") (param i32) (result i32) (local.get 0)))
    (core instance $m (instantiate $m (with "" (instance (export "see" (func $see)) (export "drop" (func $drop))))))
    (func (export "consume") (param "file" (own $file)) (canon lift (core func $m "use")))
    (func (export "use") (param "file" (borrow $file)) (canon lift (core func $m "use")))
    (func (export "hoard") (param "file" (own $file)) (canon lift (core func $m "keep")))
    (func (export "keep") (param "file" (borrow $file)) (canon lift (core func $m "keep")))
    (func (export "same") (param "file" (own $file)) (result (own $file)) (canon lift (core func $m "same")))
    (func (export "steal") (param "file" (borrow $file)) (result (own $file)) (canon lift (core func $m "same"))))"#;

#[derive(Default)]
struct Log {
    seen: Vec<ResourceAny>,
    dropped: Vec<u32>,
}

fn user_of(ty: ResourceType) -> (Store<Log>, Instance) {
    let mut linker = Linker::<Log>::new(&Engine::default());
    let destructor = |mut store: StoreContextMut<'_, Log>, rep| {
        store.data_mut().dropped.push(rep);
        Ok(())
    };
    linker.root().resource("file", ty, destructor).unwrap();
    let see = |mut store: StoreContextMut<'_, Log>, (file,)| {
        store.data_mut().seen.push(file);
        Ok(())
    };
    linker.root().func_wrap("see", see).unwrap();
    link(&linker, Log::default(), USER)
}

fn user() -> (Store<Log>, Instance) {
    user_of(ResourceType::host::<File>())
}

#[test]
fn only_the_owner_runs_the_destructor() {
    let (mut store, instance) = user();
    let file = Handle::new_own(7);
    call::<_, ()>(&mut store, instance, "use", (&file,)).unwrap();
    assert_eq!(store.data().dropped, []);
    let (file,): (Handle,) = call(&mut store, instance, "same", (file,)).unwrap();
    assert_eq!((file.rep(), file.owned()), (7, true));
    call::<_, ()>(&mut store, instance, "consume", (&file,)).unwrap();
    assert_eq!(store.data().dropped, [7]);
    assert_error(
        call::<_, ()>(&mut store, instance, "consume", (&file,)),
        Usage,
        "already consumed",
    );
}

#[test]
fn a_borrow_is_neither_kept_nor_given_away() {
    let (store, instance) = user();
    assert_error(
        call::<_, ()>(store, instance, "keep", (Handle::new_own(1),)),
        lowbeam::ErrorKind::Trap,
        "still remain",
    );
    let (store, instance) = user();
    assert_trap(
        call::<_, (Handle,)>(store, instance, "steal", (Handle::new_own(1),)),
        Trap::InvalidHandle,
    );
    let (store, instance) = user();
    assert_error(
        call::<_, ()>(store, instance, "consume", (Handle::new_borrow(1),)),
        Usage,
        "only borrowed",
    );
}

#[test]
fn the_hosts_borrow_ends_with_its_function() {
    let (mut store, instance) = user();
    call::<_, ()>(&mut store, instance, "use", (Handle::new_borrow(1),)).unwrap();
    let stale = store.data().seen[0];
    assert_eq!((stale.ty(), stale.owned()), (ResourceType::host::<File>(), false));
    // This takes its place in the table.
    let fresh = Handle::new_own(2).try_into_resource_any(&mut store).unwrap();
    assert_error(stale.resource_drop(&mut store), Usage, "unknown handle");
    fresh.resource_drop(&mut store).unwrap();
    assert_eq!(store.data().dropped, [2]);
}

#[test]
fn a_type_of_resource_is_never_taken_for_another() {
    let (mut store, instance) = user();
    assert_error(
        call::<_, ()>(&mut store, instance, "use", (Resource::<u8>::new_own(1),)),
        Usage,
        "another resource type",
    );
    let other = Resource::<u8>::new_own(1).try_into_resource_any(&mut store).unwrap();
    assert_error(other.try_into_resource::<File>(&mut store), Usage, "mismatched resource types");
    let func = instance.get_func(&store, "use").unwrap();
    assert_error(
        func.call(&mut store, &[Val::Resource(other)], &mut []),
        Usage,
        "mismatched resource types",
    );
    assert_eq!(other.try_into_resource::<u8>(&mut store).unwrap().rep(), 1);

    let mut linker = Linker::<()>::new(store.engine());
    linker.root().resource("file", ResourceType::host::<u8>(), |_, _| Ok(())).unwrap();
    linker.root().func_wrap("see", |_, (_,): (Handle,)| Ok(())).unwrap();
    assert_error(linker.instantiate_pre(&compile(store.engine(), USER)), Link, "function `see`");
}

#[test]
fn a_type_may_be_a_number() {
    let (mut store, instance) = user_of(ResourceType::host_dynamic(3));
    let (file,): (ResourceDynamic,) =
        call(&mut store, instance, "same", (ResourceDynamic::new_own(9, 3),)).unwrap();
    let file = file
        .try_into_resource_any(&mut store)
        .unwrap()
        .try_into_resource_dynamic(&mut store)
        .unwrap();
    assert_eq!((file.rep(), file.ty()), (9, 3));
    assert_error(
        call::<_, ()>(store, instance, "use", (ResourceDynamic::new_own(9, 4),)),
        Usage,
        "mismatched",
    );
}

#[test]
fn handles_are_bounded() {
    let (mut store, instance) = user();
    lowbeam_component::set_max_handles(&mut store, 3);
    for rep in 0..3 {
        call::<_, ()>(&mut store, instance, "hoard", (Handle::new_own(rep),)).unwrap();
    }
    assert_error(
        call::<_, ()>(store, instance, "hoard", (Handle::new_own(3),)),
        Limit,
        "limit of 3 handles",
    );
}

/// It implements `counter`, and `dropped` gives the sum of those that are gone.
const OWNER: &str = r#"(component
    (core module $d (global $sum (mut i32) (i32.const 0))
      (func (export "drop") (param i32) (global.set $sum (i32.add (global.get $sum) (local.get 0))))
      (func (export "dropped") (result i32) (global.get $sum))
      (func (export "same") (param i32) (result i32) (local.get 0)))
    (core instance $d (instantiate $d))
    (type $own (resource (rep i32) (dtor (core func $d "drop")))) (export $counter "counter" (type $own))
    (core func $new (canon resource.new $own))
    (core module $m (import "" "new" (func $new (param i32) (result i32)))
      (func (export "new") (param i32) (result i32) (call $new (local.get 0))))
    (core instance $m (instantiate $m (with "" (instance (export "new" (func $new))))))
    (func (export "new") (param "value" u32) (result (own $counter)) (canon lift (core func $m "new")))
    (func (export "get") (param "counter" (borrow $counter)) (result u32) (canon lift (core func $d "same")))
    (func (export "dropped") (result u32) (canon lift (core func $d "dropped"))))"#;

#[test]
fn the_host_holds_a_guests_resource_until_it_drops_that() {
    let (mut store, instance) = instantiate(OWNER);
    let (counter,): (ResourceAny,) = call(&mut store, instance, "new", (40u32,)).unwrap();
    assert_eq!(Some(counter.ty()), instance.get_resource(&store, "counter"));
    assert_eq!(call::<_, (u32,)>(&mut store, instance, "get", (counter,)).unwrap(), (40,));

    let twin = instance.instance_pre(&store).instantiate(&mut store).unwrap();
    assert_error(
        call::<_, (u32,)>(&mut store, twin, "get", (counter,)),
        Usage,
        "mismatched resource types",
    );
    assert_error(counter.resource_drop(instantiate(OWNER).0), Usage, "store");

    counter.resource_drop(&mut store).unwrap();
    assert_error(counter.resource_drop(&mut store), Usage, "unknown handle");
    assert_eq!(call::<_, (u32,)>(&mut store, instance, "dropped", ()).unwrap(), (40,));
}

#[test]
fn a_table_keeps_types_apart_and_parents_alive() {
    use ResourceTableError::*;
    let mut table = ResourceTable::new();
    table.set_max_capacity(2);
    let parent = table.push(String::from("parent")).unwrap();
    let child = table.push_child(5u8, &parent).unwrap();
    assert_eq!(table.push(()).unwrap_err(), Full);
    *table.get_mut(&child).unwrap() += 1;
    assert_eq!(
        table.iter_children(&parent).unwrap().map(|child| child.downcast_ref()).collect::<Vec<_>>(),
        [Some(&6u8)]
    );
    assert_eq!(table.delete(Resource::<u16>::new_own(child.rep())), Err(WrongType));
    assert_eq!(table.delete(Resource::<String>::new_own(parent.rep())), Err(HasChildren));
    let stale = Resource::<u8>::new_borrow(child.rep());
    assert_eq!((table.delete(child), table.get(&stale)), (Ok(6), Err(NotPresent)));
    assert_eq!(table.push_child((), &stale).unwrap_err(), NotPresent);
    assert_eq!((table.delete(parent).unwrap().as_str(), table.is_empty()), ("parent", true));
}

#[test]
fn borrows_that_the_host_makes_between_calls_do_not_pile_up() {
    let (mut store, instance) = user();
    lowbeam_component::set_max_handles(&mut store, 10);
    for _ in 0..100 {
        let file = Handle::new_borrow(7).try_into_resource_any(&mut store).unwrap();
        call::<_, ()>(&mut store, instance, "use", (file,)).unwrap();
        file.resource_drop(&mut store).unwrap();
    }
}

#[test]
fn a_panic_ends_the_loans_of_its_call() {
    let mut linker = Linker::<Log>::new(&Engine::default());
    linker.root().resource("file", ResourceType::host::<File>(), |_, _| Ok(())).unwrap();
    linker.root().func_wrap::<_, (Handle,), ()>("see", |_, _| panic!("in the host")).unwrap();
    let (mut store, instance) = link(&linker, Log::default(), USER);
    let file = Handle::new_own(7).try_into_resource_any(&mut store).unwrap();
    let lend = std::panic::AssertUnwindSafe(|| call::<_, ()>(&mut store, instance, "use", (file,)));
    assert!(std::panic::catch_unwind(lend).is_err());
    file.resource_drop(&mut store).unwrap();
}
