nodes: {a: [0, 0], b: [6, 0], c: [6, 4], d: [0, 4], raw: [-2, 0], out: [-2, 4], m1: [8, 0], m2: [8, 4],
        p1: [0, -2], p2: [0, 6], c1: [6, -2]}
lanes: [[a, b], [b, c], {from: c, to: d, one_way: true, speed: 0.8}, [d, a], [a, raw], [d, out], [b, m1], [c, m2],
        [a, p1], [d, p2], [b, c1]]
