// The frame of a function of pixels, with a network in its middle. `pixelwise.py` fills it in.
#include <cstdint>
#include <cstring>

typedef float Lanes __attribute__((vector_size(32), aligned(4)));
typedef int32_t Words __attribute__((vector_size(32)));
constexpr int WIDTH = 8, RUN = 12;  // a block of RUN vectors stays in the nearest cache
typedef Lanes Row[RUN];

constexpr int LAYERS = $layers, SIZES[] = {$sizes}, WIDEST = 96;
// Where each layer's units begin on a block's tape. A row of ones follows them, for the bias.
constexpr int start(int layer) { return layer ? start(layer - 1) + SIZES[layer - 1] + 1 : 0; }
constexpr int ROWS = start(LAYERS + 1);

inline Lanes all(float value) { return Lanes{} + value; }
inline Lanes bounded(Lanes x) { return (x < all($steepest) ? x : all($steepest)) + all($floor); }
inline Lanes level(Lanes x) {
    return __builtin_convertvector((Words)bounded(x), Lanes) * 0x1p-25f - 31.35f;
}
inline Lanes level_slope(Lanes x) { return x < all($steepest) ? 0.36067376f / bounded(x) : all(0); }
inline float total(Lanes x) { return x[0] + x[1] + x[2] + x[3] + x[4] + x[5] + x[6] + x[7]; }

// Four rows of three vectors at a time: their sums just fit into the registers.
template <int OUT, int IN, int DOWN, int ACROSS, class Finish>
inline void product(const float *matrix, const Row *from, Finish finish) {
    for (int o = 0; o < OUT; o += 4)
        for (int v = 0; v < RUN; v += 3) {
            Lanes sums[4][3] = {};
            for (int i = 0; i < IN; i++)
                for (int a = 0; a < 4; a++) {
                    const float weight = matrix[(o + a < OUT ? o + a : o) * DOWN + i * ACROSS];
                    for (int b = 0; b < 3; b++) sums[a][b] += weight * from[i][v + b];
                }
#pragma GCC unroll 4
            for (int a = 0; a < 4; a++)
                for (int b = 0; b < 3; b++) finish(o + a, v + b, sums[a][b], o + a < OUT);
        }
}

template <int LAYER = 0> inline void network(float **matrices, Row *tape) {
    if constexpr (LAYER < LAYERS) {
        constexpr int IN = SIZES[LAYER] + 1;
        for (int v = 0; v < RUN; v++) tape[start(LAYER + 1) - 1][v] = all(1);
        auto store = [=](int o, int v, Lanes sum, bool is_real) {
            if (is_real) tape[start(LAYER + 1) + o][v] = LAYER + 1 == LAYERS ? sum : sum > 0 ? sum : 0;
        };
        product<SIZES[LAYER + 1], IN, IN, 1>(matrices[LAYER], tape + start(LAYER), store);
        network<LAYER + 1>(matrices, tape);
    }
}

static Lanes weight_slopes[LAYERS + 1][WIDEST * WIDEST];

template <int LAYER = LAYERS - 1> inline void network_back(float **matrices, const Row *tape, Row *back) {
    if constexpr (LAYER >= 0) {
        constexpr int IN = SIZES[LAYER] + 1, OUT = SIZES[LAYER + 1], STRIDE = (IN + 2) / 3 * 3;
        const Row *units = tape + start(LAYER), *after = back + start(LAYER + 1);
        for (int o = 0; o < OUT; o += 4)
            for (int i = 0; i < IN; i += 3) {
                Lanes sums[4][3], *kept = weight_slopes[LAYER] + o * STRIDE + i;
                for (int a = 0; a < 4; a++)
                    for (int b = 0; b < 3; b++) sums[a][b] = kept[a * STRIDE + b];
#pragma GCC unroll 1
                for (int v = 0; v < RUN; v++)
                    for (int a = 0; a < 4; a++)
                        for (int b = 0; b < 3; b++) sums[a][b] += after[o + a][v] * units[i + b][v];
                for (int a = 0; a < 4; a++)
                    for (int b = 0; b < 3; b++) kept[a * STRIDE + b] = sums[a][b];
            }
        auto store = [=](int i, int v, Lanes sum, bool is_real) {
            if (is_real) back[start(LAYER) + i][v] = LAYER == 0 ? sum : units[i][v] > 0 ? sum : 0;
        };
        product<IN - 1, OUT, 1, IN>(matrices[LAYER], after, store);
        network_back<LAYER - 1>(matrices, tape, back);
    }
}

#define AT(array, row) (*(Lanes *)(array + row * size + first + v * WIDTH))
#define EACH_VECTOR _Pragma("GCC unroll 1") for (int v = 0; v < RUN; v++)

// `given` holds the matrices, the numbers that all pixels share, and then the pixels' arrays.
extern "C" void forward(long size, Row *tape, float **given, float **results) {
    for (long first = 0; first < size; first += RUN * WIDTH, tape += ROWS) {
        EACH_VECTOR { $to_network }
        network(given, tape);
        EACH_VECTOR { $to_results }
    }
}

extern "C" void backward(long size, Row *tape, float **given, float **known, float **slopes) {
    static Row back[ROWS + 4];
    Lanes shared[$shared + 1] = {};
    memset(weight_slopes, 0, sizeof weight_slopes[0] * LAYERS);
    for (long first = 0; first < size; first += RUN * WIDTH, tape += ROWS) {
        EACH_VECTOR { $from_results }
        network_back(given, tape, back);
        EACH_VECTOR { $to_given }
    }
    for (int layer = 0; layer < LAYERS; layer++)
        for (int o = 0, in = SIZES[layer] + 1; o < SIZES[layer + 1]; o++)
            for (int i = 0; i < in; i++)
                slopes[layer][o * in + i] = total(weight_slopes[layer][o * ((in + 2) / 3 * 3) + i]);
    for (int k = 0; k < $shared; k++) slopes[LAYERS][k] = total(shared[k]);
}
