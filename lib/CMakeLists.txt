add_library(gnuradio-cop_precoding STATIC
    box_search.cc
    cop_layout.cc
    cop_search.cc
    gaussian.cc
    grouped_search.cc
    kbest_encoder.cc
    link.cc
    product.cc
    qam.cc
    reduction.cc
    rounding_encoder.cc
    simd.cc
    soft_bits.cc
    sparse_search.cc
    vector_search.cc
)
target_include_directories(gnuradio-cop_precoding PUBLIC ${PROJECT_SOURCE_DIR}/include PRIVATE .)
target_link_libraries(gnuradio-cop_precoding PRIVATE hwy::hwy Eigen3::Eigen)

# Highway compiles each SIMD kernel once for each of these targets, and picks one at run time.
target_compile_definitions(gnuradio-cop_precoding PRIVATE HWY_COMPILE_ALL_ATTAINABLE
    "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_EMU128|HWY_SCALAR))")

# No implicit fused multiply-add, so a loop's vector body and its scalar tail round alike.
target_compile_options(gnuradio-cop_precoding PRIVATE
    -ffp-contract=off -fno-math-errno -fno-trapping-math)
