//! Answers the commands of test_conformance.py with organtool.rs.
mod organtool;
use organtool::{fingerprint, Curve, Table};

fn main() {
    let (mut table, mut entry) = (None, None);
    for line in std::io::stdin().lines().map(Result::unwrap) {
        let words: Vec<&str> = line.split(' ').collect();
        let number: f64 = words[2].parse().unwrap();
        match words[0] {
            "open" => match Table::open(std::fs::read(words[1]).unwrap()) {
                Err(error) => print!("{}", error as u8),
                Ok(read) => {
                    print!("0 {} {}", read.attack_fingerprint, read.release_fingerprint);
                    print!(" {} {} {}", read.last_loop_end(), read.start_frame, read.hashed_frames);
                    read.loops().for_each(|(first, last)| print!(" {first} {last}"));
                    table = Some(read);
                }
            },
            "lookup" => {
                let found = entry.insert(table.as_ref().unwrap().lookup(number));
                print!("{} {} {} {}", found.release_frame, found.gain, found.fade_frames, found.correlation);
            }
            "fade" => {
                let curves = [Curve::RaisedCosine, Curve::Linear, Curve::EqualPower, Curve::Matched];
                let gains = entry.unwrap().fade(curves[words[1].parse::<usize>().unwrap()], number);
                print!("{} {}", gains.held, gains.release);
            }
            _ => {
                let bytes = std::fs::read(words[1]).unwrap();
                let samples: Vec<f32> = bytes.chunks(4).map(|b| f32::from_ne_bytes([b[0], b[1], b[2], b[3]])).collect();
                let channels = number as usize;
                print!("{}", fingerprint((0..channels).flat_map(|at| samples.iter().copied().skip(at).step_by(channels))));
            }
        }
        println!();
    }
}
