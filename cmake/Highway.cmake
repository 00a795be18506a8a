# Finds Highway, and can put a copy of it into a wheel.

# 1.0.3 is the oldest that the kernels are tested with, and as Debian ships it, the first that has a
# CMake package.
set(least_highway 1.0.3)
find_package(hwy ${least_highway} CONFIG)
if(NOT hwy_FOUND)
    message(FATAL_ERROR "Highway ${least_highway} or later is needed, with its CMake package. "
                        "docs/install.md names the distributions that have it.")
endif()

# Makes `module` use a copy of Highway's shared library, which is installed beside it in `folder`.
# A static Highway is inside the module already.
function(bundle_highway module folder)
    get_target_property(type hwy::hwy TYPE)
    if(NOT type STREQUAL SHARED_LIBRARY OR NOT CMAKE_EXECUTABLE_FORMAT STREQUAL ELF)
        return()
    endif()
    get_target_property(configurations hwy::hwy IMPORTED_CONFIGURATIONS)
    list(GET configurations 0 first)
    get_target_property(original hwy::hwy IMPORTED_LOCATION_${first})
    get_target_property(soname hwy::hwy IMPORTED_SONAME_${first})

    # A process loads one library for each soname, and image codecs bring in the system's Highway,
    # which may be another version. So the copy gets a soname of its own. It has the same length,
    # which leaves every offset in the file as it was.
    string(REGEX REPLACE "^lib" cop own_soname ${soname})
    set(copy ${PROJECT_BINARY_DIR}/highway/${own_soname})
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/highway)
    execute_process(COMMAND ${Python_EXECUTABLE} -c [[
import pathlib, sys
original, copy = map(pathlib.Path, sys.argv[1:3])
old, new = (name.encode() + b"\0" for name in sys.argv[3:])
library = original.read_bytes()
if old == new or old not in library:
    sys.exit(f"cannot change the soname of {original}")
copy.write_bytes(library.replace(old, new))
]] ${original} ${copy} ${soname} ${own_soname} COMMAND_ERROR_IS_FATAL ANY)

    foreach(configuration ${configurations})
        set_target_properties(hwy::hwy PROPERTIES
            IMPORTED_LOCATION_${configuration} ${copy} IMPORTED_SONAME_${configuration} ${own_soname})
    endforeach()
    set_property(TARGET ${module} APPEND PROPERTY INSTALL_RPATH $ORIGIN)
    install(FILES ${copy} DESTINATION ${folder})
endfunction()
