# Finds a pybind11 that suits the Python's NumPy. Those before 2.12 misread NumPy 2's dtypes.

execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__)"
                OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(numpy_version VERSION_LESS 2)
    find_package(pybind11 CONFIG REQUIRED)
    return()
endif()

execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
                OUTPUT_VARIABLE pythons_own OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.12 CONFIG QUIET HINTS ${pythons_own})
if(NOT pybind11_FOUND)
    # scripts/setup looks for the first words.
    message(FATAL_ERROR "pybind11 2.12 or later is needed for NumPy ${numpy_version}. Install it:\n"
                        "  ${Python_EXECUTABLE} -m pip install 'pybind11>=2.12'")
endif()
