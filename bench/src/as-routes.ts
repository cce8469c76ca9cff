// Finds routes between named towns, with AssemblyScript's classes, maps, strings and collector.

class Road {
  constructor(public to: Town, public length: i32) {}
}

class Town {
  roads: Road[] = [];
  constructor(public name: string) {}
}

class Visit {
  constructor(public town: Town, public distance: i32) {}
}

class Heap {
  private items: Visit[] = [];

  get isEmpty(): bool {
    return this.items.length == 0;
  }

  push(visit: Visit): void {
    let at = this.items.push(visit) - 1;
    for (; at > 0 && this.items[(at - 1) / 2].distance > visit.distance; at = (at - 1) / 2) {
      this.items[at] = this.items[(at - 1) / 2];
    }
    this.items[at] = visit;
  }

  pop(): Visit {
    const items = this.items, least = items[0], last = items.pop();
    let at = 0;
    for (let child = 1; child < items.length; at = child, child = 2 * child + 1) {
      if (child + 1 < items.length && items[child + 1].distance < items[child].distance) child++;
      if (items[child].distance >= last.distance) break;
      items[at] = items[child];
    }
    if (items.length > 0) items[at] = last;
    return least;
  }
}

let seed: u32 = 1;

function below(bound: i32): i32 {
  seed = seed * 1664525 + 1013904223;
  return (seed >> 8) % bound;
}

function distances(start: Town): Map<string, i32> {
  const found = new Map<string, i32>(), heap = new Heap();
  for (heap.push(new Visit(start, 0)); !heap.isEmpty; ) {
    const visit = heap.pop(), roads = visit.town.roads;
    if (found.has(visit.town.name)) continue;
    found.set(visit.town.name, visit.distance);
    for (let i = 0; i < roads.length; i++) heap.push(new Visit(roads[i].to, visit.distance + roads[i].length));
  }
  return found;
}

const towns: Town[] = [];
for (let i = 0; i < 5000; i++) towns.push(new Town(`town ${i.toString(36)}`));
for (let i = 0; i < 20000; i++) towns[below(towns.length)].roads.push(new Road(towns[below(towns.length)], 1 + below(99)));

let checksum: u32 = 0;
for (let round = 0; round < 40; round++) {
  const found = distances(towns[below(towns.length)]), names = found.keys().sort(), lines: string[] = [];
  for (let i = 0; i < names.length; i++) lines.push(`${names[i].toUpperCase()}: ${found.get(names[i])}`);
  const report = lines.join("\n").replaceAll("TOWN", "to");
  for (let i = 0; i < report.length; i++) checksum = checksum * 31 + report.charCodeAt(i);
}
console.log(checksum.toString(16));
