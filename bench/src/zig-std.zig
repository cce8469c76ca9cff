//! Writes, parses, indexes and sorts records, and multiplies large numbers, with the standard library.
const std = @import("std");

const Order = struct { id: u32, customer: []const u8, price: f64, items: []const u16 };

fn cheaper(_: void, a: Order, b: Order) bool {
    return a.price < b.price;
}

fn orders(memory: std.mem.Allocator, random: std.Random, digest: *std.crypto.hash.sha2.Sha256) !void {
    var made: std.ArrayList(Order) = .empty;
    for (0..20_000) |id| {
        const items = try memory.alloc(u16, random.uintLessThan(usize, 8));
        for (items) |*item| item.* = random.int(u16);
        const customer = try std.fmt.allocPrint(memory, "customer {x}", .{random.uintLessThan(u32, 5000)});
        const price = @as(f64, @floatFromInt(random.uintLessThan(u32, 100_000))) / 100;
        try made.append(memory, .{ .id = @intCast(id), .customer = customer, .price = price, .items = items });
    }
    const text = try std.json.Stringify.valueAlloc(memory, made.items, .{});
    digest.update(text);

    const parsed = try std.json.parseFromSliceLeaky([]Order, memory, text, .{});
    std.mem.sort(Order, parsed, {}, cheaper);
    var dearest: std.StringHashMap(u32) = .init(memory);
    for (parsed) |order| try dearest.put(order.customer, order.id);
    for (made.items) |order| digest.update(std.mem.asBytes(dearest.getPtr(order.customer).?));
}

fn factorial(memory: std.mem.Allocator, n: u32) ![]u8 {
    const Big = std.math.big.int.Managed;
    var product = try Big.initSet(memory, 1);
    var factor = try Big.init(memory);
    for (2..n + 1) |next| {
        try factor.set(next);
        try product.mul(&product, &factor);
    }
    return product.toString(memory, 10, .lower);
}

pub fn main() !void {
    var random: std.Random.DefaultPrng = .init(1);
    var digest: std.crypto.hash.sha2.Sha256 = .init(.{});
    var arena: std.heap.ArenaAllocator = .init(std.heap.page_allocator);
    for (0..8) |_| {
        try orders(arena.allocator(), random.random(), &digest);
        _ = arena.reset(.retain_capacity);
    }
    digest.update(try factorial(std.heap.wasm_allocator, 8000));
    try std.fs.File.stdout().writeAll(std.fmt.bytesToHex(digest.finalResult(), .lower) ++ "\n");
}
