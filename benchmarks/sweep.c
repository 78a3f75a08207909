/* The limit for a sweep: sweep FIRST LAST STEPS. Build with -DRULE=... and -DBLOCK=(lanes in flight). */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { VALUES = 4096 };

int main(int argc, char **argv) {
    if (argc != 4) return 2;
    double first = atof(argv[1]), last = atof(argv[2]), sum = 0;
    long steps = atol(argv[3]);
    for (int start = 0; start < VALUES; start += BLOCK) {
        double rates[BLOCK], states[BLOCK];
        for (int i = 0; i < BLOCK; i++) {
            rates[i] = first + (last - first) * (start + i) / (VALUES - 1);
            states[i] = 0.1;
        }
        for (long step = 0; step < steps; step++)
            for (int i = 0; i < BLOCK; i++) {
                double r = rates[i], x = states[i];
                states[i] = RULE;
            }
        for (int i = 0; i < BLOCK; i++) sum += states[i];
    }
    printf("%g\n", sum / VALUES);
    return 0;
}
